"""Seeded bytes to hold the fast path to the plain one: odd JSON, and damage to anything."""

import os
import random

SEEDS = range(int(os.environ.get("FUZZ_FROM", 0)), int(os.environ.get("FUZZ_TO", 3)))
"""The soak test asks for more."""

NAMES = ["value", "a", "b", "a.b", "0", "1", "ts", "tag", "xs", "xs[1]", "é", "", "long_name_x"]
ODD_NAMES = ["v\\u0061lue", "\\u00e9", 'a\\"', "schema", "payload", "long_name_y"]
NUMBERS = """0 -0 -0.0 0.0 1E2 1e+2 1e-2 -0e1 1e99 1e100 1e308 1e309 1e-400 20260304 20260304120000
9007199254740993 9007199254740993.0 18446744073709551615 18446744073709551616 -9223372036854775809
0.30000000000000004 4503599627370496.5 0.0000000000000000000000123 1767225600123456789 200 200.0
true false null""".split()  # noqa: SIM905
TEXTS = [
    *("", "x", "north", "n\\u006frth", "12.5", " 7 ", "1_0", "true", "NaN", "é€😀", "\x7f", "{[,:"),
    *(
        "\\ud83d\\ude00",
        '\\"\\\\\\/\\b\\f\\n\\r\\t',
        "\\u0000",
        "ends in \\\\",
        "a longer text" * 3,
    ),
    *("2026-03-01T12:00:00Z", "2026-10-25 02:30:00", "2026-02-30T00:00:00Z", "1767225600"),
]
WRONG = [
    *(b"01 1. .5 +1 - 1e 1e+ NaN Infinity tru nul falsy truee [1,] [,1] {,} {1:2} [} '' ".split()),
    *(b'"%s"' % text for text in rb"\ud800 \udc00 \ud800A \u12 \u12g4 \x \U0041".split()),
    *(b'"%s"' % bytes.fromhex(text) for text in ("ff", "c080", "e08080", "eda080", "f4908080")),
    *(b'"%s"' % bytes.fromhex(text) for text in ("80", "c3", "e282", "f8888080", "09", "00")),
    *(b'{"a"}', b'{"a":}', b'{"a":1,}', b'{"a" 1}', b"1 2", b"9" * 400, b"", b"\x0c1"),
]


def scalar(rng):
    return rng.choice(
        [
            rng.choice(NUMBERS),
            f'"{rng.choice(TEXTS)}"',
            repr(rng.gauss(0, 10 ** rng.randint(-3, 9))),
            str(rng.randrange(-(10 ** rng.randint(0, 20)), 10 ** rng.randint(0, 20))),
        ]
    ).encode()


def shape(rng, depth=0):
    """JSON with a NUL byte in place of each scalar."""
    gap, kind = rng.choice([b"", b"", b"", b" ", b"\r\n\t"]), rng.random()
    if kind < 0.004:
        nesting = rng.choice([60, 63, 64, 65, 1023, 1024, 1025])
        return b"[" * nesting + b"]" * nesting
    if kind < 0.006:
        return b"[%s]" % b",".join([b"7"] * rng.randint(1015, 1030))
    if kind < (0.6 if depth else 0.1) or depth > 3:
        return gap + b"\0" + gap
    children = [shape(rng, depth + 1) for _ in range(rng.randrange(4 if depth else 7))]
    if kind < (0.75 if depth else 0.2):
        return b"[%s%s]" % (gap, b",".join(children))
    names = rng.sample(NAMES, len(children))
    names = [rng.choice(NAMES + ODD_NAMES) if rng.random() < 0.05 else name for name in names]
    members = [
        b'%s"%s"%s:%s' % (gap, n.encode(), gap, c) for n, c in zip(names, children, strict=True)
    ]
    return b"{%s%s}" % (b",".join(members), gap)


def filled(rng, outline):
    first, *rest = outline.split(b"\0")
    values = (rng.choice(WRONG) if rng.random() < 0.01 else scalar(rng) for _ in rest)
    return first + b"".join(value + gap for value, gap in zip(values, rest, strict=True))


def damaged(rng, content):
    at, byte = rng.randrange(len(content) + 1), bytes([rng.randrange(256)])
    put = rng.choice([byte, b"", bytes([rng.choice(b'{}[]",:\\ 0-.e\x01\xff')]), b"\xff" * 11])
    return content[:at] + put + content[at + rng.choice([0, 1, 1, 1, len(content)]) :]


def json_records(seed, count):
    """In runs of one shape, as producers write them."""
    rng = random.Random(seed)
    for i in range(count):
        if not i or rng.random() < 0.25:
            outline = shape(rng)
        record, luck = filled(rng, outline), rng.random()
        yield None if luck < 0.02 else damaged(rng, record) if luck < 0.12 else record
