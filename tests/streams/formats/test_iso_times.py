"""The kernel for ISO times, held to Python's own reading."""

import random
from datetime import UTC, datetime

import pytest

from streams.byte_strings import ByteStrings
from streams.formats.iso_times import read_iso
from tests.streams.fuzzing import SEEDS, damaged


def some_time(rng):
    """In a usual form, though perhaps on a day that its month lacks."""
    date = f"{rng.randint(1900, 2199)}-{rng.randint(1, 12):02}-{rng.randint(1, 31):02}"
    clock = f"{rng.choice('T ')}{rng.randrange(24):02}:{rng.randrange(60):02}"
    fraction = rng.choice(".,") + "".join(rng.choices("0123456789", k=rng.randint(1, 12)))
    second = f":{rng.randrange(60):02}{rng.choice(['', fraction])}"
    hours, minutes = f"{rng.choice('+-')}{rng.randrange(24):02}", f"{rng.randrange(60):02}"
    zone = rng.choice(["", "Z", hours, hours + minutes, f"{hours}:{minutes}"])
    return (date + rng.choice(["", clock + zone, *[clock + second + zone] * 4])).encode()


def theirs(text):
    try:
        moment = datetime.fromisoformat(text.decode())
    except ValueError:
        return None
    placed = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return [(placed - datetime.fromtimestamp(0, UTC)).total_seconds()], not moment.tzinfo


def ours(*texts):
    try:
        seconds, local = read_iso(ByteStrings.of(texts))
    except ValueError:
        return None
    return seconds.tolist(), local


@pytest.mark.parametrize("seed", SEEDS)
def test_the_usual_forms_are_read_as_python_reads_them(seed):
    rng = random.Random(seed)
    for text in (some_time(rng) for _ in range(2000)):
        assert ours(text) == theirs(text), text


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_time_is_declined_or_read_as_python_reads_it(seed):
    rng = random.Random(seed)
    texts = [damaged(rng, some_time(rng)) for _ in range(4000)]
    read = {text: found for text in texts if (found := ours(text))}

    assert 50 < len(read) < 2000
    assert read == {text: theirs(text) for text in read}


@pytest.mark.parametrize(
    "other", [b"2026-03-01T12:00", b"2026-03-01T24:00Z", b"2026-03-01T12:00:60Z", b"", None]
)
def test_a_column_with_one_time_of_another_kind_is_declined(other):
    assert ours(b"2026-03-01T12:00Z", other) is None
