"""The artificial and mutated texts of chapter 3 of Kreft's thesis."""

import random
from collections.abc import Callable, Iterator


def fibonacci(size: int) -> bytes:
    before, text = b"0", b"1"
    while len(text) < size:
        before, text = text, text + before
    return text[:size]


def thue_morse(size: int) -> bytes:
    text = b"0"
    while len(text) < size:
        text += text.translate(bytes.maketrans(b"01", b"10"))
    return text[:size]


def run_rich(size: int) -> bytes:
    """Franek, Simpson and Smyth's: 0 becomes 010010 and 1 becomes 101101, and neighbours overlap.

    They overlap by a byte where the first ends with the second's first, and else each loses one.
    """
    images, text = {48: b"010010", 49: b"101101"}, b"0"
    while len(text) < size:
        longer = bytearray(images[text[0]])
        for symbol in text[1 : size // 4 + 2]:
            if longer[-1] != images[symbol][0]:
                del longer[-1]
            longer += images[symbol][1:]
        text = bytes(longer)
    return text[:size]


def mutated(base: bytes, size: int, rate: float, successive: bool) -> Iterator[bytes]:
    """Copies with a share of their bytes changed: each from the one before, or from the first."""
    rng, alphabet, text = random.Random(1), sorted(set(base)), bytearray(base)
    for start in range(0, size, len(base)):
        yield bytes(text[: size - start])
        text = text if successive else bytearray(base)
        for at in rng.sample(range(len(base)), round(rate * len(base))):
            text[at] = rng.choice([byte for byte in alphabet if byte != text[at]])


ARTIFICIAL: dict[str, Callable[[int], bytes]] = {
    "fibonacci": fibonacci,
    "thue-morse": thue_morse,
    "run-rich": run_rich,
}
