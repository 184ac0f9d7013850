"""Reading records as a caller of `Format` does, and making bad ones."""

import math
from dataclasses import replace
from itertools import count
from typing import get_args

from hypothesis import strategies as st

from streams.formats.registry.catalog import SchemasNeededError
from streams.records import Reason
from tests.reference import batch

offsets = count(0, 1_000_000)


def records(*values, keys=None, headers=()):
    """A batch at offsets of its own."""
    pairs = list(zip(keys or [b"k"] * len(values), values or [b"{}"] * len(keys), strict=True))
    return replace(batch(pairs, next(offsets)), headers=headers)


def fetching(read, given):
    while True:
        try:
            return read(given)
        except SchemasNeededError as needed:
            needed.fetch()


def documents(form, *values, **columns):
    found = fetching(form.documents, records(*values, **columns))
    assert found.faults == {}
    return found.values


def fault(form, value, **columns):
    found = fetching(form.documents, records(value, **columns))
    assert found.values == [None]
    return found.faults[0]


def is_json(value):
    if type(value) is dict:
        return all(type(name) is str and is_json(member) for name, member in value.items())
    if type(value) is list:
        return all(map(is_json, value))
    return value is None or type(value) in (str, float, bool) or math.isfinite(value + 0)


def assert_read_or_rejected(form, good, bad):
    """Among good records, which it leaves alone."""
    found = fetching(form.documents, records(good, bad, good))
    owners = range(3) if found.records is None else found.records.tolist()
    own = [[v for v, i in zip(found.values, owners, strict=True) if i == n] for n in range(3)]

    assert own[0] == own[2] == documents(form, good)
    assert is_json(own[1])
    assert found.faults.keys() <= {1}
    if found.faults:
        assert own[1] == [None]
        assert found.faults[1].reason in get_args(Reason)
        assert len(found.faults[1].detail) < 1000


@st.composite
def damaged(draw, good, keep=0):
    """Cut, or with bytes changed, added or taken out, after the first `keep`."""
    payload = bytearray(good)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(keep, len(payload)))
        gone = draw(st.sampled_from([0, 1, 1, 1, 2, len(good)]))
        added = st.binary(max_size=2) | st.sampled_from(
            [b"\xfe" + b"\xff" * 8, b"null", b'"', b"9"]
        )
        payload[at : at + gone] = draw(added)
    return bytes(payload)
