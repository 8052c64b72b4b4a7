"""Unicode's simple case folding: one character to one, so ß is ẞ but not ss."""

# The characters that are not the lower, upper or title case of what they fold to.
_UNREACHABLE = (
    "\xb5\u017f\u0345\u03c2\u03d0\u03d1\u03d5\u03d6\u03f0\u03f1\u03f4\u03f5\u1c80\u1c81\u1c82\u1c83"
    "\u1c84\u1c85\u1c86\u1c87\u1c88\u1e9b\u1e9e\u1fbe\u2126\u212a\u212b"
)


def fold(character: str) -> str:
    return next((c for c in (character.casefold(), character.lower()) if len(c) == 1), character)


def spellings(character: str) -> list[str]:
    """All the characters that fold as this one does."""
    folded = fold(character)
    near = {character, folded, folded.lower(), folded.upper(), folded.title()}
    near.update(_UNREACHABLE if len(near) > 1 else "")
    return sorted(other for other in near if len(other) == 1 and fold(other) == folded)
