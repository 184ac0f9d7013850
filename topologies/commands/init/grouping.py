"""The rows that have a field, in groups whose series are named alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from streams.formats.paths import KEY
from streams.formats.times import TimeFormat
from streams.records import Integers
from topologies.commands.init.clocks import find_clock
from topologies.commands.init.fields import Field, Sample, Table
from topologies.commands.init.naming import Key, Naming
from topologies.commands.init.rhythm import Rhythm
from topologies.commands.init.roles import roles_of
from topologies.commands.init.text_fields import can_test, condition
from topologies.survey.readings import FEWEST_READINGS, combined

VALUES_TRIED, MOST_VARIANTS = 5, 6


@dataclass(frozen=True)
class Group:
    """Rows whose series are named alike."""

    rows: Integers
    key: Key
    keys: Integers
    rhythm: Rhythm
    where: tuple[str, ...]
    on_schedule: bool
    is_log: bool


class Grouping:
    """A table's rows in groups."""

    def __init__(
        self, table: Table, sample: Sample, spelling: TimeFormat, time: str | None
    ) -> None:
        self.table, self.sample = table, sample
        self.clock = find_clock(table, sample, spelling, time)
        self.roles = roles_of(table)
        self.logged = next((flag.field for flag in self.roles.flags if flag.of_a_log), None)
        """The field that only a log's rows have."""
        self._usable = ~np.isnan(self.clock.times)
        if table.left_out:
            field, text = table.left_out
            self._usable &= field.codes() != field.texts.index(text)
        self._known: dict[bytes, list[Group]] = {}

    def having(self, field: Field | None) -> list[Group]:
        """Of the rows that have this field, or of all."""
        kept = self._usable
        if field:
            kept = kept & (~np.isnan(field.numbers()) if field.is_numeric else field.codes() >= 0)
        if (mask := np.packbits(kept).tobytes()) not in self._known:
            rows = np.flatnonzero(kept)
            self._known[mask] = list(self._groups(rows)) if len(rows) else []
        return self._known[mask]

    def _is_log(self, rows: Integers) -> bool:
        """A metric may report a status too, as a probe's does."""
        if self.logged is None or self.table.named_by:
            return False
        return bool(np.mean(self.logged.codes()[rows] >= 0) > 0.5)

    def _groups(self, rows: Integers) -> Iterator[Group]:
        naming = Naming(rows, self.clock.times, self.roles.labels)
        fleet = [f.path for f in self.roles.labels if f.path in self.sample.recurring]
        given = naming.given(self.table.named_by) or naming.given(fleet[:1])
        is_log = self._is_log(rows)
        are_events = is_log or self.table.are_events
        key = None if are_events else naming.by_schedule(given)
        on_schedule = key is not None or (bool(given) and not are_events)
        if key is None:
            values = (field.numbers() for field in self.roles.values)
            full = (own for own in values if np.isnan(own[rows]).mean() < 0.5)
            key = naming.by_content(given, list(islice(full, VALUES_TRIED)), are_events=are_events)
        # A record that lacks a field of the key is skipped, so such rows need a key of their own.
        lacks = np.array([field.codes()[rows] < 0 for field in key]).reshape(len(key), len(rows))
        variants = combined([np.zeros(len(rows), np.int64), *lacks.astype(np.int64)])
        sizes = np.bincount(variants)
        for place, variant in enumerate(np.argsort(-sizes, kind="stable").tolist()):
            own = variants == variant
            absent = list(compress(key, lacks[:, own.argmax()]))
            can_pick = all(can_test(f.path) and not f.where and f.path != KEY for f in absent)
            if place and (
                sizes[variant] < FEWEST_READINGS or not can_pick or place >= MOST_VARIANTS
            ):
                if sizes[variant] >= FEWEST_READINGS and absent:
                    self.sample.doubt(
                        f"Some records lack {absent[0].path}, and are not watched. To watch them "
                        "too, add monitors that leave it out of key."
                    )
                continue
            keys = combined([naming.keys(key)[own]])
            where = tuple(condition(f.path, "!~", "") for f in absent if can_pick)
            present = tuple(field for field in key if field not in absent)
            rhythm = Rhythm(keys, self.clock.times[rows[own]])
            yield Group(rows[own], present, keys, rhythm, where, on_schedule, is_log)
