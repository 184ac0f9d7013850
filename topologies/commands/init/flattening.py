"""From documents to tables: one of the documents themselves, and one for each array in them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from streams.formats.paths import DEFAULT_VALUE, ENCLOSING, KEY, Path, to_text
from streams.records import Floats, Integers
from topologies.commands.init.fields import Field, Table
from topologies.commands.init.names import LABEL_SETS

DEEPEST, MOST_FIELDS, MOST_ARRAYS = 10, 5000, 20
MOST_CELLS = 3_000_000
LONGEST_VECTOR = 8
"""Up to this many numbers in an array are each a field. More are readings of one series."""


class Flattened:
    """The cells of some documents by path. It stops at `MOST_CELLS`."""

    def __init__(self, documents: Iterable[Any], label_sets: Iterable[str] = ()) -> None:
        self._label_sets = {*LABEL_SETS, *label_sets}
        self._columns: dict[str, tuple[list[int], list[Any]]] = {}
        self._labels: set[str] = set()
        self._room, self.size = MOST_CELLS, 0
        self.arrays: dict[str, list[tuple[int, list[Any]]]] = defaultdict(list)
        self.unnamable: set[str] = set()
        """Fields that no path leads to."""
        for self._document in documents:
            if isinstance(self._document, dict):
                self._members("", self._document, 1)
            elif isinstance(self._document, list):
                self.arrays[ENCLOSING].append((self.size, self._document))
            elif self._document is not None:
                self._cell(DEFAULT_VALUE, self._document)
            self.size += 1
            if self._room < 0:
                break

    def fields(self) -> dict[str, Field]:
        return {
            path: Field(path, self.size, np.array(rows), cells, is_label=path in self._labels)
            for path, (rows, cells) in self._columns.items()
        }

    def _members(self, prefix: str, node: dict[str, Any], depth: int) -> None:
        for name, child in node.items():
            path = prefix + name
            if type(child) is dict:
                if name in self._label_sets:
                    self._cell(path, to_text(child))
                    self._labels.update([path, *(f"{path}.{member}" for member in child)])
                if depth < DEEPEST:
                    self._members(f"{path}.", child, depth + 1)
            elif type(child) is list:
                self._elements(path, child)
            elif child is not None:
                self._cell(path, child)

    def _elements(self, path: str, array: list[Any]) -> None:
        are_numbers = bool(array) and type(array[0]) in (int, float)
        if are_numbers and len(array) <= LONGEST_VECTOR:
            for i, number in enumerate(array):
                if type(number) in (int, float):
                    self._cell(f"{path}[{i}]", number)
        elif are_numbers or (array and type(array[0]) is dict):
            self.arrays[path].append((self.size, array))

    def _cell(self, path: str, cell: Any) -> None:
        if (column := self._columns.get(path)) is None:
            if len(self._columns) >= MOST_FIELDS or path in self.unnamable:
                return
            if not is_namable(path) or Path(path).find(self._document) is None:
                self.unnamable.add(path)
                return
            column = self._columns[path] = [], []
        column[0].append(self.size)
        column[1].append(cell)
        self._room -= 1


def is_namable(path: str) -> bool:
    """A config is UTF-8, and there `$` begins the paths that lead out of a document."""
    is_reserved = path.split(".", maxsplit=1)[0] in (ENCLOSING, KEY, "$headers")
    return bool(path) and not is_reserved and path.encode(errors="ignore").decode() == path


def tables_of(
    flat: Flattened, beside: Sequence[Field], partitions: Integers, stamps: Floats
) -> list[Table]:
    """`beside` are the fields of the records' keys and headers."""
    rows = np.arange(flat.size)
    fields = flat.fields() | {field.path: taken(field, field.path, rows) for field in beside}
    whole = Table(fields, partitions[rows], stamps[rows])
    paths = sorted(flat.arrays, key=lambda path: -len(flat.arrays[path]))
    return [whole, *(_table_of(path, flat, whole) for path in paths[:MOST_ARRAYS])]


def taken(field: Field, path: str, rows: Integers) -> Field:
    """For a table made of these rows of its own."""
    places = np.full(field.size, -1)
    places[field.rows] = np.arange(len(field.rows))
    kept = np.flatnonzero(places[rows] >= 0)
    cells = [field.cells[i] for i in places[rows[kept]].tolist()]
    return Field(path, len(rows), kept, cells, is_label=field.is_label)


def _table_of(each: str, enclosing: Flattened, whole: Table) -> Table:
    arrays = enclosing.arrays[each]
    flat = Flattened(element for _, array in arrays for element in array)
    rows = np.repeat([row for row, _ in arrays], [len(array) for _, array in arrays])[: flat.size]
    # A monitor reads one array, and none inside its elements.
    enclosing.unnamable.update(f"{each}[].{path}" for path in {*flat.arrays, *flat.unnamable})
    fields = flat.fields()
    for path, field in whole.fields.items():
        outer = path if path.startswith((KEY, "$headers.")) else f"{ENCLOSING}.{path}"
        fields[outer] = taken(field, outer, rows)
    if each == ENCLOSING:
        fields |= _heading(fields, rows)
    return Table(fields, whole.partitions[rows], whole.stamps[rows], each)


def _heading(fields: dict[str, Field], records: Integers) -> dict[str, Field]:
    """What an array's first element says on behalf of all, as SenML's base fields do."""
    firsts = np.searchsorted(records, records)
    is_first = firsts == np.arange(len(records))
    return {
        f"$[0].{path}": taken(field, f"$[0].{path}", firsts)
        for path, field in fields.items()
        if path in ("bn", "bt") or (is_first[field.rows].all() and not is_first.all())
    }
