"""Which of a field's series are counters, or only ever fall, and so need a transform."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.records import Integers
from topologies.commands.init import names
from topologies.commands.init.fields import Field
from topologies.commands.init.text_fields import can_test, condition
from topologies.survey.readings import Readings, only_rises, rises_and_falls

FEWEST_RISES = 5


class Part(NamedTuple):
    """Some of the series."""

    keys: NDArray[np.bool_]
    transform: str | None = None
    where: tuple[str, ...] = ()


def parts_of(readings: Readings, labels: Sequence[tuple[Field, Integers]]) -> list[Part] | None:
    """`labels` have a code for each key. None if no label tells the counters from the rest."""
    rises, falls = rises_and_falls(readings)
    everything = np.ones(len(rises), bool)
    counters = np.array([only_rises(*own, FEWEST_RISES) for own in zip(rises, falls, strict=True)])
    gauges = (falls >= 3) & (falls > 0.25 * rises)
    if not gauges.any() and only_rises(rises.sum(), falls.sum(), FEWEST_RISES):
        return [Part(everything, "rate")]
    if only_rises(falls.sum(), rises.sum()):
        return [Part(everything, "slope")]
    for field, codes in labels:
        if can_test(field.path) and (found := _parted(field, codes, rises, falls, counters)):
            return found
    return None if (counters & (rises >= 20)).any() else [Part(everything)]


def _parted(
    field: Field, codes: Integers, rises: Integers, falls: Integers, counters: NDArray[np.bool_]
) -> list[Part] | None:
    codes = codes[: len(rises)]
    up, down = (np.bincount(codes + 1, own, len(field.texts) + 1)[1:] for own in (rises, falls))
    rising = np.array([only_rises(*own, 10) for own in zip(up, down, strict=True)])
    # Prometheus's counters say so in their names, even those that stood still or are yet to come.
    suffixed = np.array([bool(re.search(names.COUNTER_SUFFIX, text)) for text in field.texts])
    by_suffix = (rising & suffixed).any() and (down <= 0.05 * up)[suffixed].all()
    listed = [field.texts[i] for i in np.flatnonzero(rising & ~(suffixed & by_suffix)).tolist()]
    chosen = np.append(rising | (suffixed & by_suffix), False)[codes]
    if not chosen.any() or chosen.all() or (counters & (rises >= 20) & ~chosen).any():
        return None
    exact = [f"^({'|'.join(map(_escaped, listed))})$"] if listed else []
    pattern = "|".join([*exact, *([names.COUNTER_SUFFIX] if by_suffix else [])])
    return [
        Part(~chosen, None, (*field.where, condition(field.path, "!~", pattern))),
        Part(chosen, "rate", (*field.where, condition(field.path, "=~", pattern))),
    ]


def _escaped(text: str) -> str:
    return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", text)
