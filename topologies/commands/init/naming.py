"""Which fields name a series.

Readings on a schedule show it by their times: the right key leaves each series one row a beat.
Events do not, so there it goes by the fields' names and by which of them part unlike values.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from streams.formats.paths import KEY
from streams.records import Floats, Integers
from topologies.commands.init import names
from topologies.commands.init.fields import Field
from topologies.commands.init.names import Rank
from topologies.commands.init.rhythm import Rhythm
from topologies.survey.readings import Readings, combined, gain, ordered

MOST_CANDIDATES, MOST_FIELDS = 30, 6
FEWEST_ROWS, AMPLE_ROWS = 3, 150
"""For a series: to be one at all, and to be worth splitting off with no other sign."""
CLEAR_GAIN = 0.25

Key = tuple[Field, ...]


class Naming:
    """For some rows of a table."""

    def __init__(self, rows: Integers, times: Floats, labels: Sequence[Field]) -> None:
        self._rows, self._times = rows, times[rows]
        self._codes = {field: field.codes()[rows] for field in labels}
        self._counts = {f: len(np.unique(c)) for f, c in self._codes.items() if c.max() >= 0}
        self._labels = sorted(self._counts, key=self._standing)
        self.rhythm = cache(lambda key: Rhythm(self.keys(key), self._times))

    def keys(self, key: Key) -> Integers:
        return combined([np.zeros(len(self._rows), np.int64), *(self._codes[f] for f in key)])

    def given(self, paths: Sequence[str]) -> Key:
        """Those that the format names; or else sets of labels, with the name that they go with."""
        present = {field.path: field for field in self._labels}
        sets = [
            p for p in present if p.rpartition(".")[2] in names.LABEL_SETS and present[p].is_label
        ]
        if not paths and sets:
            paths = [*(p for p in ("namespace", "name", "metric") if p in present), *sets]
        key: list[Field] = []
        for field in (present[path] for path in paths if path in present):
            members = [f for f in self._labels if f.path.startswith(f"{field.path}.")]
            lasting = [member for member in members if not self._is_passing(member)]
            key += [field] if len(lasting) == len(members) else lasting
        return tuple(key)

    def by_schedule(self, given: Key) -> Key | None:
        """None if no key makes the rows regular."""
        key, candidates = given, self._candidates(given)
        while len(key) < len(given) + MOST_FIELDS:
            helpful = [f for f in candidates if f not in key and self._belongs(f, key)]
            if not helpful:
                break
            key = self._pruned((*key, self._best(helpful, key)), given, candidates)
        return self._finished(key, given) if self.rhythm(key).is_regular else None

    def by_content(self, given: Key, values: Sequence[Floats], *, are_events: bool) -> Key:
        key = given
        candidates = [
            f for f in self._candidates(given) if names.rank(f.path) < Rank.TRAIT and _is_name(f)
        ]
        # Events are often keyed by their visitor, whatever they are about.
        candidates.sort(key=lambda field: are_events and field.path == KEY)
        for fewest in (AMPLE_ROWS, FEWEST_ROWS):
            for field in candidates:
                before, after = self.rhythm(key), self.rhythm((*key, field))
                if after.series == before.series or len(key) >= len(given) + MOST_FIELDS:
                    continue
                rank, is_first = names.rank(field.path), not any(map(self._tells_apart, key))
                rank = Rank.UNKNOWN if are_events and field.path == KEY else rank
                is_likely = rank < Rank.UNKNOWN or (rank == Rank.UNKNOWN and is_first)
                has_room = _typical(after) >= (fewest if is_first else AMPLE_ROWS)
                # A key that is nobody's name may be a visitor's, so it needs more to go on.
                if fewest == FEWEST_ROWS and rank >= Rank.UNKNOWN and _typical(after) < 30:
                    is_likely = False
                if (is_likely and has_room) or self._parts_values(field, key, values):
                    key = (*key, field)
        for field in reversed(key[len(given) :]):
            rest = tuple(f for f in key if f is not field)
            if self.rhythm(rest).series == self.rhythm(key).series:
                key = rest
        return self._finished(key, given)

    def _standing(self, field: Field) -> tuple[bool, bool, Rank, bool]:
        rank = names.rank(field.path)
        is_partial = bool((self._codes[field] < 0).mean() > 0.02)
        is_opaque = field.path == KEY and not all(map(_is_readable, field.texts[:20]))
        is_id = bool(names.ID.search(names.words(field.path)))
        return not _is_name(field), is_partial, Rank.UNKNOWN if is_opaque else rank, is_id

    def _is_passing(self, member: Field) -> bool:
        """A label that is new in nearly every row."""
        is_unique = self._counts[member] > max(0.5 * len(self._rows), 20)
        return is_unique and names.rank(member.path) > Rank.PLACE

    def _candidates(self, given: Key) -> list[Field]:
        """Of those that part the rows alike, only the likeliest."""
        by_parting: dict[bytes, Field] = {}
        for field in self._labels:
            if field not in given and 1 < self._counts[field] <= len(self._rows) / FEWEST_ROWS:
                _, firsts, codes = np.unique(self._codes[field], True, True)
                by_parting.setdefault(firsts[codes].tobytes(), field)
        return list(by_parting.values())[:MOST_CANDIDATES]

    def _best(self, fields: Sequence[Field], key: Key) -> Field:
        """The first that does about as well as any."""
        off_beat = [self.rhythm((*key, field)).off_beat for field in fields]
        enough = min(off_beat) + 0.01 * len(self._rows)
        return next(field for field, own in zip(fields, off_beat, strict=True) if own <= enough)

    def _belongs(self, field: Field, key: Key) -> bool:
        before, after = self.rhythm(key), self.rhythm((*key, field))
        added, rank = after.series - before.series, names.rank(field.path)
        if not added or after.rows < FEWEST_ROWS * after.series:
            return False
        if not _is_name(field) and after.regularity < 0.9:
            return False
        if after.off_beat < before.off_beat - max(added, 0.002 * after.rows):
            return True
        # Series that take turns evenly look like one. So does a state that changes, but then the
        # parts follow each other, and do not run side by side.
        is_as_regular = after.is_regular and after.regularity >= before.regularity - 0.1
        is_side_by_side = after.spans.sum() > 1.5 * before.spans.sum()
        is_likely = rank <= Rank.HOST or (is_side_by_side and rank < Rank.TRAIT)
        if rank == Rank.VISITOR and before.series > 1:
            return False
        return is_as_regular and is_likely and _is_name(field)

    def _pruned(self, key: Key, given: Key, candidates: list[Field]) -> Key:
        """Less what later fields have made needless. That is not tried again."""
        for field in sorted(key[len(given) : -1], key=self._standing, reverse=True):
            rest = tuple(f for f in key if f is not field)
            if not self._belongs(field, rest):
                key = rest
                candidates.remove(field)
        return key

    def _parts_values(self, field: Field, key: Key, values: Sequence[Floats]) -> bool:
        keys, codes = self.keys(key), {field.path: self._codes[field]}
        readings = (ordered(Readings(keys, self._times, own[self._rows], codes)) for own in values)
        return any(gain(own, field.path) >= CLEAR_GAIN for own in readings)

    def _tells_apart(self, field: Field) -> bool:
        """Whether it names different things, rather than different measures of one."""
        return self._counts[field] > 1 and names.rank(field.path) not in (Rank.MEASURE, Rank.KIND)

    def _is_barely_seen(self, field: Field) -> bool:
        count, rows = self._counts[field], len(self._rows)
        is_named = Rank.MEASURE < names.rank(field.path) <= Rank.HOST and _is_name(field)
        recurs = count <= 0.6 * rows and not names.URL.search(names.words(field.path))
        is_fleet = bool(names.FLEET.search(names.words(field.path)))
        return is_named and FEWEST_ROWS * count > rows and (recurs or is_fleet)

    def _finished(self, key: Key, given: Key) -> Key:
        """With what only names can tell: where a sample has one host, or hardly a row of each."""
        if given:
            return key
        if not any(map(self._tells_apart, key)):
            key = (*key, *[field for field in self._labels if self._is_barely_seen(field)][:1])
        constant = [f for f in self._labels if self._counts[f] == 1 and _is_name(f)]
        measures = [f for f in constant if names.rank(f.path) == Rank.MEASURE]
        things = [f for f in constant if Rank.MEASURE < names.rank(f.path) <= Rank.HOST]
        if any(Rank.MEASURE < names.rank(field.path) <= Rank.HOST for field in key):
            things = []
        key = (*key, *things[:1], *measures[:1])
        return tuple(sorted(key, key=lambda f: not Rank.MEASURE < names.rank(f.path) <= Rank.PLACE))


def _typical(rhythm: Rhythm) -> float:
    """The size of the series that the middle row is in, so that a few strays do not count."""
    sizes = np.sort(rhythm.sizes)
    return float(sizes[np.searchsorted(sizes.cumsum(), rhythm.rows / 2)])


def _is_name(field: Field) -> bool:
    """Rather than a small number that may be a reading."""
    is_named = names.ID.search(names.words(field.path)) or names.rank(field.path) <= Rank.PLACE
    return not field.is_numeric or bool(is_named)


def _is_readable(text: str) -> bool:
    return len(text) < 16 or not all(letter in "0123456789abcdef-" for letter in text.lower())
