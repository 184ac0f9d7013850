"""Taking a sample: the latest records of a topic, or the first of a file."""

import math
from collections.abc import Iterable, Iterator, Mapping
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
from streams.records import Batch, Source
from topologies.commands.init.fields import Field, Sample, Table
from topologies.commands.init.flattening import MOST_CELLS, Flattened, is_namable, tables_of
from topologies.commands.init.names import Rank, rank
from topologies.commands.init.naming import FEWEST_ROWS
from topologies.commands.init.recognition import MOST_DOCUMENTS, describe, read_records
from topologies.survey.ends import Ends
from topologies.survey.readings import FEWEST_READINGS

RECORDS_GLANCED, RECORDS_SAMPLED, BYTES_SAMPLED = 300, 60_000, 64 << 20
UNKNOWN_SHARE = 0.1
"""What a sample is taken to be of a pipe that goes on beyond it."""


def of_topic(cluster: Cluster, name: str, registry: Registry | None) -> Sample:
    topic = cluster.require(name)

    def read(ranges: Mapping[Source, range], total: int) -> tuple[Sample, list[Batch]]:
        batches = _some(reader.read(cluster.connection, ranges), math.inf)
        share = sum(batch.end - batch.start for batch in batches) / max(total, 1)
        sample = Sample(name, is_file=False, share=share)
        read_records(sample, batches, registry)
        return sample, batches

    # A glance tells how many records there is room for, so that no partition is cut short.
    ends, records = Ends.of(cluster, topic, RECORDS_GLANCED), RECORDS_SAMPLED
    with suppress(InputError):  # The very latest may all be tombstones.
        records = _room_for(*read(ends.latest, ends.total))
    ends = Ends.of(cluster, topic, records)
    sample, _ = read(ends.latest, ends.total)
    if any(ends.oldest.values()) and _seldom_repeated(sample):
        with suppress(InputError):  # The oldest may be of some other kind.
            sample.recurring = _recurring(sample, read(ends.oldest, ends.total)[0])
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


def _room_for(glance: Sample, batches: list[Batch]) -> int:
    size = sum(len(value or b"") for batch in batches for value in batch.values)
    rows = max(map(len, glance.tables))
    cells = max(sum(len(f.cells) for f in table.fields.values()) for table in glance.tables)
    fullness = max(size / BYTES_SAMPLED, rows / MOST_DOCUMENTS, cells / MOST_CELLS)
    return min(int(0.7 * glance.records / fullness), RECORDS_SAMPLED)


def _seldom_repeated(sample: Sample) -> dict[str, Field]:
    """Names of things, as those of a fleet that is far larger than the sample would be."""
    return {
        path: field
        for table in sample.tables
        for path, field in table.fields.items()
        if Rank.MEASURE < rank(path) <= Rank.HOST
        and (field.is_whole or not field.is_numeric)
        and FEWEST_ROWS * len(field.texts) > len(field.cells)
    }


def _recurring(latest: Sample, oldest: Sample) -> set[str]:
    before = {path: f for table in oldest.tables for path, f in table.fields.items()}
    return {
        path
        for path, field in _seldom_repeated(latest).items()
        if path in before and len({*field.texts} & {*before[path].texts}) >= FEWEST_READINGS
    }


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
