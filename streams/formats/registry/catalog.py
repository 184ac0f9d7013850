"""The schemas that this process has fetched, and how it fetches more without flooding anyone.

A schema never changes, so it is kept for good. That an id is unknown holds only for records that
were written before we asked, so it is kept only for the batch that asked.
"""

import threading
import time
from collections.abc import Callable, Collection, Hashable
from functools import cache
from importlib import import_module
from typing import Any

import orjson

from streams.errors import RunError, quoted
from streams.formats.payloads import UnreadableError
from streams.formats.registry.client import Reference, Registry, Schema, SchemaId

Reader = Callable[[bytes], Any]
"""From what follows the id to a document. A fault's detail continues "Schema 7 ..."."""

MISSES_A_SECOND = 50
MISSES_AT_ONCE = 100
FRUITLESS_FETCH = 10  # In misses, so that one unknown id in every batch is asked about less often.
LISTING = 25  # Likewise.
FLOOD = 20  # Misses in a batch, after which ids are no longer all asked about one by one.
NEXT_IN_LINE = 20  # Ids past the highest, which a replica may not have listed yet.
HIGHEST_COUNTED = 1 << 24  # A registry that does not list its ids counts them from 1.
LONGEST_FETCH = 5.0  # Seconds, after which `fetch` asks no more, and the caller comes again.
MOST_REFUSALS_KEPT = 100_000
MOST_REFERENCES = 500
CUT_OR_WRONG = "does not fit these bytes: they are cut short, or were written with another."
UNKNOWN = "is not in the registry. Check that url in [registry] is the producer's registry."


class SchemasNeededError(RunError):
    """A batch cannot be read until `fetch` has run. More may be needed after that."""

    def __init__(self, registry: Registry, batch: Hashable, ids: list[SchemaId]) -> None:
        super().__init__(registry, batch, ids)
        self.registry, self.batch, self.ids = registry, batch, ids

    def __str__(self) -> str:
        return f"{len(self.ids):,} schemas are needed from the registry at {self.registry.url}."

    def fetch(self) -> None:
        """Blocks for some seconds at most. Raises `RegistryError` if the registry cannot answer."""
        catalog_of(self.registry).fetch(self.batch, self.ids)


class BadSchemaError(Exception):
    """The registry holds something that we cannot read with, and asking again will not help."""


class Pace:
    """A token bucket, which waits once it is overdrawn."""

    def __init__(self) -> None:
        self._clear_at = 0.0

    def spend(self, misses: int) -> None:
        now = time.monotonic()
        self._clear_at = max(self._clear_at, now) + misses / MISSES_A_SECOND
        if (wait := self._clear_at - now - MISSES_AT_ONCE / MISSES_A_SECOND) > 0:
            time.sleep(wait)


class Catalog:
    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.readers: dict[SchemaId, Reader] = {}
        self.refusals: dict[Hashable, dict[SchemaId, str]] = {}
        """By batch, oldest first: why an id has no reader."""
        self._referenced: dict[Reference, Schema] = {}
        self._fetching = threading.Lock()
        self._pace = Pace()

    def fetch(self, batch: Hashable, ids: Collection[SchemaId]) -> None:
        with self._fetching:
            refused = self._refusals_of(batch)
            began, misses = time.monotonic(), 0
            for schema_id in ids:
                if schema_id in self.readers or schema_id in refused:
                    continue
                if (why := self._learn(schema_id)) is not None:
                    refused[schema_id] = why
                    self._pace.spend(1 if misses else FRUITLESS_FETCH)
                    misses += 1
                    if misses == FLOOD:
                        refused.update(dict.fromkeys(self._surely_unknown(ids), UNKNOWN))
                if time.monotonic() - began > LONGEST_FETCH:
                    return

    def _refusals_of(self, batch: Hashable) -> dict[SchemaId, str]:
        kept = sum(len(refused) + 100 for refused in self.refusals.values())
        for other in list(self.refusals):
            if kept > MOST_REFUSALS_KEPT and other != batch:
                kept -= len(self.refusals.pop(other)) + 100
        return self.refusals.setdefault(batch, {})

    def _surely_unknown(self, ids: Collection[SchemaId]) -> list[SchemaId]:
        self._pace.spend(LISTING)
        listed = self.registry.all_ids()
        # A list that lacks a schema which we have read is not the whole list.
        known = {each for each in self.readers if isinstance(each, int)}
        if not listed or not known <= listed:
            ceiling = max(known, default=0) + HIGHEST_COUNTED
            return [each for each in ids if isinstance(each, int) and each > ceiling]
        highest = max(each for each in listed if isinstance(each, int))
        kinds = set(map(type, listed))
        listed.update(range(highest, highest + NEXT_IN_LINE + 1), self.readers)
        return [each for each in ids if type(each) in kinds and each not in listed]

    def _learn(self, schema_id: SchemaId) -> str | None:
        """Or say why not."""
        if (schema := self.registry.schema(schema_id)) is None:
            return UNKNOWN
        if schema.kind == "JSON":  # Its records describe themselves.
            self.readers[schema_id] = orjson.loads
            return None
        try:
            references = self._references(schema)
        except BadSchemaError as error:
            return f"cannot be used: {error}. Mend it in the registry."
        try:
            if schema.kind not in ("AVRO", "PROTOBUF"):
                raise BadSchemaError(f"its type is {quoted(schema.kind)}")
            library = import_module(f"streams.formats.registry.{schema.kind.lower()}")
            self.readers[schema_id] = library.reader(schema.text, references)
        except BadSchemaError as error:
            self.readers[schema_id] = _refusing(str(error))
        return None

    def _references(self, schema: Schema) -> dict[str, str]:
        """The text of all that it needs, by name, each after those that it needs in turn."""
        texts: dict[str, str] = {}
        entered = set()

        def enter(reference: Reference) -> None:
            if reference.name in entered:
                return
            entered.add(reference.name)
            if len(entered) > MOST_REFERENCES:
                raise BadSchemaError(f"it has over {MOST_REFERENCES} references")
            found = self._referenced.get(reference) or self.registry.referenced(reference)
            if found is None:
                raise BadSchemaError(f"its reference {quoted(reference.name)} is missing")
            if reference.version > 0:  # Else it means the latest.
                self._referenced[reference] = found
            for inner in found.references:
                enter(inner)
            texts[reference.name] = found.text

        for reference in schema.references:
            enter(reference)
        return texts


@cache
def catalog_of(registry: Registry) -> Catalog:
    return Catalog(registry)


def _refusing(why: str) -> Reader:
    def refuse(body: bytes) -> Any:
        raise UnreadableError("binary", f"cannot be used: {why}. Mend it in the registry.")

    return refuse
