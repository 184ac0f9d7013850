"""Taking a sample: the latest records of a topic, or the first of a file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from streams.errors import InputError
from streams.files.chunks import Chunk, Tell
from streams.files.line_kinds import DESCRIPTIONS, Kind
from streams.files.opening import DataFile, NoTableError
from streams.files.record_file import RecordFile
from streams.files.rows import FileRows
from streams.files.sheet import Choices, Sheet
from streams.formats.paths import KEY
from streams.formats.registry.client import Registry
from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.records import Batch
from topologies.commands.init.fields import Field, Sample, Table
from topologies.commands.init.flattening import MOST_CELLS, Flattened, is_namable, tables_of
from topologies.commands.init.recognition import MOST_DOCUMENTS, describe, read_records
from topologies.survey.ends import Ends
from topologies.survey.readings import FEWEST_READINGS

RECORDS_SAMPLED, BYTES_SAMPLED = 60_000, 64 << 20
UNKNOWN_SHARE = 0.1
"""What a sample is taken to be of a pipe that goes on beyond it."""


def of_topic(cluster: Cluster, name: str, registry: Registry | None) -> Sample:
    ends = Ends.of(cluster, cluster.require(name), RECORDS_SAMPLED)
    batches = _some(reader.read(cluster.connection, ends.latest), math.inf)
    sample = Sample(
        name, is_file=False, share=sum(b.end - b.start for b in batches) / (ends.total or 1)
    )
    read_records(sample, batches, registry)
    if any(ends.oldest.values()):
        with suppress(InputError):  # The oldest records may be of some other kind.
            _note_recurring(sample, _some(reader.read(cluster.connection, ends.oldest)), registry)
    return sample


def of_file(path: Path, choices: Choices, tell: Tell) -> Sample:
    raw: set[Kind] = set(DESCRIPTIONS) - {"other"}
    try:
        sheet = Sheet(path, choices, tell, raw)
    except NoTableError as lines:
        with closing(lines.file):
            batches = RecordFile(lines.file, lines.blocks).batches()
            taken = _some(batches)
            sample = Sample(lines.file.name, is_file=True, share=_share(lines.file, batches))
        read_records(sample, taken, None)
        return sample
    with closing(sheet.file):
        return _of_sheet(sheet)


def _some(batches: Iterable[Batch], records: float = RECORDS_SAMPLED) -> list[Batch]:
    taken, room = [], BYTES_SAMPLED
    for batch in batches:
        taken.append(batch)
        room -= sum(map(len, filter(None, batch.values)))
        if (records := records - len(batch.keys)) <= 0 or room <= 0:
            break
    return taken


def _share(file: DataFile, rest: Iterator[object]) -> float:
    position = file.position()
    if next(rest, None) is None:
        return 1.0
    return position / file.size if file.size else UNKNOWN_SHARE


def _note_recurring(sample: Sample, oldest: list[Batch], registry: Registry | None) -> None:
    """The names of a fleet that is far larger than the sample hardly repeat in it."""
    older = Sample(sample.name, is_file=False)
    read_records(older, oldest, registry)
    for table, before in zip(sample.tables, older.tables, strict=False):
        for path, field in table.fields.items():
            if path in before.fields and 3 * len(field.texts) > len(field.cells):
                shared = set(field.texts).intersection(before.fields[path].texts)
                if len(shared) >= FEWEST_READINGS:
                    sample.recurring.add(path)


def _of_sheet(sheet: Sheet) -> Sample:
    contents, chunks, size = sheet.columns.table, list[Chunk](), 0
    for chunk in sheet.chunks:
        chunks.append(chunk)
        size += len(chunk.lines)
        if size * len(contents.columns) >= MOST_CELLS or size >= MOST_DOCUMENTS:
            break
    sample = Sample(sheet.file.name, True, size, _share(sheet.file, sheet.chunks))
    partitions, stamps, flat = np.zeros(size, np.int64), np.full(size, math.nan), None
    rows = [FileRows(sheet, chunk, tuple(contents.key or ())) for chunk in chunks]
    if contents.nested and not contents.key:
        flat = Flattened(dict(c.document(i)) for c in chunks for i in range(len(c.lines)))
        sample.tables = tables_of(flat, [], partitions, stamps)
    else:
        sample.tables = [_table(sheet, rows, Table({}, partitions, stamps))]
    describe(sample, flat, "a table")
    return sample


def _table(sheet: Sheet, rows: list[FileRows], table: Table) -> Table:
    """With numbers and times read in the file's own spelling, as a replay will read them."""
    columns, declared = sheet.columns, sheet.columns.table.key or ()
    time = columns.time(sheet.choices.time)
    if time:
        times = [own.times(time[0], sheet.choices.time_format).values for own in rows]
        table.time = time[0], np.concatenate(times)
    left_out = {*time, *declared, *columns.table.unwatched}
    names = [name for name in columns.table.columns if name not in left_out and is_namable(name)]
    for name in [*names, *([KEY] if declared else [])]:
        cells = list(chain.from_iterable(own.cells(name) for own in rows))
        kept = np.flatnonzero([cell is not None for cell in cells])
        field = Field(name, len(table), kept, [cells[i] for i in kept.tolist()])
        if name in columns.numeric and not columns.holds_codes(name):
            field.read = np.concatenate([own.numbers(name).values for own in rows])[kept]
        elif name == KEY or columns.holds_codes(name):
            field.is_label = True
        if len(kept):
            table.fields[name] = field
    table.named_by = (KEY,) if declared else ()
    return table
