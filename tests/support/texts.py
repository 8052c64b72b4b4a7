"""Texts that are hard for an index, and one that is like prose. All are seeded."""

import random


def fibonacci(length):
    before, word = b"b", b"a"
    while len(word) < length:
        before, word = word, word + before
    return word[:length]


def thue_morse(length):
    return bytes(b"ab"[number.bit_count() % 2] for number in range(length))


def letters(length, alphabet, seed=0):
    return bytes(random.Random(seed).choices(alphabet, k=length))


def prose(length, seed=0, vocabulary=3000):
    """Words with Zipf's frequencies, in lines."""
    rng = random.Random(seed)
    alphabet = b"eeeeetttaaaooiinnsshhrrdlcumwfgypbvk"
    words = [bytes(rng.choices(alphabet, k=rng.randint(1, 9))) for _ in range(vocabulary)]
    chosen = rng.choices(words, [1 / rank for rank in range(1, vocabulary + 1)], k=length // 2 + 1)
    ends = rng.choices([b" ", b", ", b".\n"], [12, 1, 1], k=len(chosen))
    return b"".join(word + end for word, end in zip(chosen, ends, strict=True))[:length]


def versions(text, count, seed=0):
    """Each is the one before with a few bytes replaced."""
    rng, found = random.Random(seed), [text]
    for _ in range(count - 1):
        at = rng.randrange(len(text))
        text = text[:at] + rng.randbytes(rng.randrange(4)) + text[at + rng.randrange(4) :]
        found.append(text)
    return found


def cut_up(text, pieces, seed=0):
    cuts = sorted(random.Random(seed).choices(range(len(text) + 1), k=pieces - 1))
    return [text[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(text)], strict=True)]


COLLECTIONS = {
    "no documents": list,
    "0 bytes": lambda: [b""],
    "1 byte": lambda: [b"a"],
    "2 bytes": lambda: [b"ab"],
    "2 equal bytes": lambda: [b"\0\0"],
    "empty documents": lambda: [b""] * 700 + [b"abc", b"", b"", b"abc", b""],
    "identical documents": lambda: [b"abracadabra"] * 600,
    "all 256 bytes": lambda: [bytes(range(256)) * 30, bytes(range(255, -1, -1))],
    "one repeated byte": lambda: [b"a" * 9000],
    "zeros beside separators": lambda: [b"\0" * (length % 23) for length in range(400)],
    "Fibonacci": lambda: [fibonacci(17_000)],
    "Thue-Morse": lambda: [thue_morse(16_384)],
    "random bytes": lambda: [random.Random(0).randbytes(9000)],
    "two letters": lambda: [letters(30_000, b"ab")],
    "genome": lambda: cut_up(letters(30_000, b"ACGT"), 5),
    "prose": lambda: [prose(40_000)],
    "many small documents": lambda: cut_up(prose(20_000, vocabulary=40), 1500),
    "versions": lambda: versions(prose(600), 40),
}
