"""Finding which schema a key or a value was written with, from its prefix or from a header."""

from collections.abc import Iterator, Sequence
from operator import call, itemgetter
from typing import Any, cast

import orjson

from streams.formats import payloads
from streams.formats.payloads import MAX_RECORD_BYTES, UnreadableError
from streams.formats.registry.catalog import UNKNOWN, Reader, SchemasNeededError, catalog_of
from streams.formats.registry.client import Registry, SchemaId, spelled
from streams.records import Batch

KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"
UNFRAMED = object()
HIGHEST_ID = 2**31 - 1
OPENING_BRACE = ord("{")


class Frames:
    """One pass over the keys or the values of a batch."""

    def __init__(self, batch: Batch, header: str, registry: Registry | None) -> None:
        self.registry = registry
        self.waiting: dict[SchemaId, None] = {}
        self._headers, self._header = batch.headers, header
        self._any_headers: bool | None = None
        self._batch = batch.source, batch.end
        catalog = catalog_of(registry) if registry else None
        self._readers = catalog.readers if catalog else {}
        self._refused = catalog.refusals.get(self._batch, {}) if catalog else {}

    def read(self, i: int, payload: bytes) -> Any:
        """Record `i`'s document, or UNFRAMED. It is None while its schema is to be fetched."""
        if len(payload) > MAX_RECORD_BYTES:
            payloads.within_limit(payload)
        if payload and payload[0] == OPENING_BRACE:  # A JSON object needs no schema.
            try:
                return orjson.loads(payload)
            except orjson.JSONDecodeError:
                pass
        schema_id: SchemaId
        if named := self._named_in_header(i, payload):
            schema_id, body = named
        elif len(payload) >= 5 and payload[0] == 0 and self.registry:
            schema_id, body = int.from_bytes(payload[:5]), payload[5:]
            if not schema_id and self._header == KEY_HEADER:  # As a small Java Long begins.
                return UNFRAMED
        else:
            return UNFRAMED
        if reader := self._readers.get(schema_id):
            try:
                return reader(body)
            except orjson.JSONDecodeError as error:
                detail = f"Schema {spelled(schema_id)} is for JSON, and this is not: {error}."
                raise UnreadableError("bad_json", detail) from None
            except UnreadableError as fault:
                detail = f"Schema {spelled(schema_id)} {fault.detail}"
                raise UnreadableError(fault.reason, detail) from None
        if why := self._refused.get(schema_id):
            raise UnreadableError("binary", f"Schema {spelled(schema_id)} {why}")
        if isinstance(schema_id, int) and schema_id > HIGHEST_ID:
            # Registries answer this as they do a wrong address, which would be waited out.
            raise UnreadableError("binary", f"Schema {schema_id} {UNKNOWN}")
        self.waiting[schema_id] = None
        return None

    def any_named_in_headers(self) -> bool:
        return any(name == self._header for each in filter(None, self._headers) for name, _ in each)

    def by_prefix(self, column: Sequence[bytes | None]) -> Iterator[Any]:
        """As `read` where no header names a schema, at C speed. It raises on all that is odd."""
        present = [payload or b"" for payload in column]
        prefixes = list(map(itemgetter(slice(5)), present))
        readers = {
            prefix: self._readers.get(int.from_bytes(prefix))
            for prefix in set(prefixes)
            if len(prefix) == 5 and prefix[0] == 0 and any(prefix)
        }
        bodies = map(itemgetter(slice(5, None)), present)
        return map(call, cast(Iterator[Reader], map(readers.get, prefixes)), bodies)

    def require_schemas(self) -> None:
        if self.waiting and self.registry:
            raise SchemasNeededError(self.registry, self._batch, list(self.waiting))

    def _named_in_header(self, i: int, payload: bytes) -> tuple[SchemaId, bytes] | None:
        if self._any_headers is None:
            self._any_headers = len(self._headers) > 0
        for name, frame in self._headers[i] if self._any_headers else ():
            if name == self._header and frame is not None:
                return self._unpack(frame, payload)
        return None

    def _unpack(self, frame: bytes, payload: bytes) -> tuple[SchemaId, bytes] | None:
        if self.registry is None:
            try:
                payloads.parse(payload)
            except UnreadableError:
                raise UnreadableError(
                    "binary", f"The header {self._header} names a schema. Set url in [registry]."
                ) from None
            return None
        # Protobuf's message indexes follow the id, wherever that is.
        if len(frame) >= 17 and frame[0] == 1:
            return frame[1:17], frame[17:] + payload
        if len(frame) >= 5 and frame[0] == 0:
            return int.from_bytes(frame[:5]), frame[5:] + payload
        raise UnreadableError(
            "binary", f"The header {self._header} holds no schema id. Mend the producer."
        )
