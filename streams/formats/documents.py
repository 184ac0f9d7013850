"""From a batch's bytes to documents: the values that JSON has, whatever the format was."""

from collections.abc import Callable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from operator import itemgetter
from typing import Any, cast

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.byte_strings import ByteStrings
from streams.formats import connect, keys, payloads
from streams.formats.json_fields import find_fields
from streams.formats.payloads import UnreadableError
from streams.formats.registry.client import Registry
from streams.formats.registry.framing import (
    KEY_HEADER,
    OPENING_BRACE,
    UNFRAMED,
    VALUE_HEADER,
    Frames,
)
from streams.key_index import distinct
from streams.records import Batch

FEWEST_SCANNED = 32
"""A scan has a fixed cost, which so many records repay."""


@dataclass(frozen=True)
class Documents:
    values: list[Any]
    """None for a tombstone, and for a record that could not be read. They may share parts."""
    records: NDArray[np.intp] | None = None
    """The index of each one's record, ascending. None where each record makes exactly one."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)
    """By the index of the record."""


@dataclass(frozen=True)
class Scan:
    spellings: dict[str, ByteStrings]
    """By path, the JSON of each record's field."""
    parsed: dict[int, Any]
    """By the index of the record: the documents of those that had to be parsed whole."""
    faults: dict[int, UnreadableError]


@dataclass(frozen=True)
class Keys:
    texts: Sequence[bytes | None]
    """Valid UTF-8, except where there is a fault."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)


@dataclass(frozen=True)
class Format:
    """How a monitor's records are written. Monitors with equal formats share one reading.

    No method uses the network. With a registry, each may raise `SchemasNeededError`: call its
    `fetch()` and try again, until it is not raised.
    """

    values: str = "json"
    """Or "influx", "otlp" or "text"."""
    keys: str = "text"
    """Or "int", "json" or "hex"."""
    registry: Registry | None = None

    def documents(self, batch: Batch) -> Documents:
        if self.values == "json":
            return _json_documents(batch, self.registry)
        # By name, so that a format's library is loaded only by those who use it.
        return _several_each(batch, import_module(f"streams.formats.{self.values}").read)

    def scan(self, batch: Batch, paths: frozenset[str]) -> Scan | None:
        """The fast way to a few fields of JSON records. None where `documents` is as good."""
        values = batch.values
        if self.values != "json" or not isinstance(values, ByteStrings):
            return None
        if len(values) < FEWEST_SCANNED:
            return None
        # Under a schema, other bytes than an object's may merely look like JSON.
        spellings, declined = find_fields(values, paths, objects_only=self.registry is not None)
        if 2 * len(declined) > len(values):
            return None
        rows = declined.tolist()
        rest = self.documents(batch.only(rows)) if rows else Documents([])
        parsed = {i: found for i, found in zip(rows, rest.values, strict=True) if found is not None}
        return Scan(spellings, parsed, {rows[i]: fault for i, fault in rest.faults.items()})

    def key_texts(self, batch: Batch) -> Keys:
        """For a key that names the series, and for `$key`."""
        column = batch.keys.compacted() if isinstance(batch.keys, ByteStrings) else batch.keys
        unusual = self._unusual_keys(column)
        if not unusual:
            return Keys(column)
        texts, faults = list(column), {}
        frames = Frames(batch, KEY_HEADER, self.registry)
        for i in unusual:
            try:
                texts[i] = keys.text(self.keys, texts[i], frames, i)
            except UnreadableError as fault:
                faults[i] = _detached(fault)
        frames.require_schemas()
        return Keys(texts, faults)

    def key_documents(self, batch: Batch) -> list[Any]:
        """For `$key.FIELD`. None where a key has no fields."""
        if self.keys not in ("text", "json"):
            return [None] * len(batch.keys)
        frames = Frames(batch, KEY_HEADER, self.registry)
        documents, _ = _parse_all(list(batch.keys), frames)
        return [found if isinstance(found, dict | list) else None for found in documents]

    def _unusual_keys(self, column: Sequence[bytes | None]) -> Sequence[int]:
        """Those that may not be their own text."""
        if self.keys != "text":
            return range(len(column))
        find = keys.not_plain if self.registry else keys.not_text
        if not isinstance(column, ByteStrings):
            return find(column)
        if not self.registry and _are_short_ascii(column):
            return []
        rows, places = distinct(column)
        return np.flatnonzero(np.isin(places, find(list(column.take(rows))))).tolist()


def fill(column: MutableSequence[Any], fast: Iterator[Any], careful: Callable[[int], Any]) -> None:
    """From a C-level iterator, resumed after each item that trips it, which `careful` supplies."""
    while True:
        try:
            return column.extend(fast)
        except (LookupError, TypeError, ValueError, UnreadableError):
            column.append(careful(len(column)))


def _detached(fault: UnreadableError) -> UnreadableError:
    """Its traceback would keep the whole batch in a cycle, and the collector seldom runs."""
    return UnreadableError(fault.reason, fault.detail)


def _are_short_ascii(column: ByteStrings) -> bool:
    """Of a column that is compacted."""
    fit = (column.lengths > 0) & (column.lengths <= payloads.MAX_KEY_BYTES)
    return bool(fit.all() and column.data.max(initial=0) < 0x80)


def _json_documents(batch: Batch, registry: Registry | None) -> Documents:
    values, faults = _parse_all(list(batch.values), Frames(batch, VALUE_HEADER, registry))
    return Documents(values, None, faults)


def _parse_all(
    column: Sequence[bytes | None], frames: Frames
) -> tuple[list[Any], dict[int, UnreadableError]]:
    faults: dict[int, UnreadableError] = {}

    def careful(i: int) -> Any:
        if (payload := column[i]) is None:
            return None
        try:
            document = frames.read(i, payload)
            return payloads.parse(payload) if document is UNFRAMED else document
        except UnreadableError as fault:
            faults[i] = _detached(fault)
            return None

    documents: list[Any] = []
    if max(map(len, filter(None, column)), default=0) > payloads.MAX_RECORD_BYTES:
        documents.extend(map(careful, range(len(column))))
    elif not frames.registry or set(map(itemgetter(0), filter(None, column))) <= {OPENING_BRACE}:
        fill(documents, map(orjson.loads, cast(Sequence[bytes], column)), careful)
    elif frames.any_named_in_headers():  # Such bytes can pass for JSON, or for a prefix.
        documents.extend(map(careful, range(len(column))))
    else:
        fill(documents, frames.by_prefix(column), careful)
    frames.require_schemas()
    connect.open_envelopes(documents)
    return documents, faults


def _several_each(batch: Batch, read: Callable[[bytes], list[Any]]) -> Documents:
    values: list[Any] = []
    counts, faults = [], {}
    for i, payload in enumerate(batch.values):
        try:
            found = [None] if payload is None else read(payloads.within_limit(payload))
        except UnreadableError as fault:
            found, faults[i] = [None], _detached(fault)
        values += found
        counts.append(len(found))
    if counts.count(1) == len(counts):
        return Documents(values, None, faults)
    return Documents(values, np.repeat(np.arange(len(counts), dtype=np.intp), counts), faults)
