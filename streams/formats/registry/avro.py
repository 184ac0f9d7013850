"""Avro. Each record is read with the schema that wrote it, so schemas may evolve freely.

fastavro calls a hook for each value of a logical type. The schema is rewritten so that all that is
not JSON's has a logical type of ours, whose hook converts it.
"""

import uuid
from collections.abc import Callable
from functools import partial
from io import BytesIO
from struct import unpack
from typing import Any

import fastavro
import orjson
from fastavro.read import LOGICAL_READERS
from fastavro.schema import SchemaParseException

from streams.errors import quoted
from streams.formats import connect, logical
from streams.formats.payloads import UnreadableError
from streams.formats.registry.allowance import MAX_DEPTH, MAX_VALUES, allowance
from streams.formats.registry.catalog import CUT_OR_WRONG, BadSchemaError, Reader

HOOK = "cusumer"
PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
PER_SECOND = {"millis": 10**3, "micros": 10**6, "nanos": 10**9}
ENTRY = " entry"  # A field of no bytes, with a name that Avro allows no other to have.


def _call_hook(value: Any, schema: Any, reader_schema: Any) -> Any:
    return schema[HOOK](value)


for _kind in ("null", "int", "long", "bytes", "fixed", "record"):
    LOGICAL_READERS[f"{_kind}-{HOOK}"] = _call_hook


def reader(text: str, references: dict[str, str]) -> Reader:
    try:
        free, metered = (_Rewriting(references, on) for on in (False, True))
        quick, careful = (fastavro.parse_schema(way.whole(text)) for way in (free, metered))
    except (SchemaParseException, RecursionError, *connect.MISFITS) as error:
        raise BadSchemaError(f"it is not valid Avro ({quoted(str(error), 200)})") from None
    # fastavro would overflow the stack on a recursive type, and loop for ever on empty ones.
    safe_size = -1 if free.unbounded else MAX_VALUES // free.values

    def read(body: bytes) -> Any:
        stream, schema = BytesIO(body), quick
        if len(body) > safe_size:
            allowance.renew(len(body))
            schema = careful
        try:
            document = fastavro.schemaless_reader(stream, schema, None)
        except (EOFError, *connect.MISFITS):
            raise UnreadableError("binary", CUT_OR_WRONG) from None
        if stream.tell() != len(body):
            raise UnreadableError("binary", CUT_OR_WRONG)
        return document

    return read


class _Rewriting:
    """To one schema with our hooks, with full names, and with its references written in."""

    def __init__(self, references: dict[str, str], metered: bool) -> None:
        self.metered = metered
        self.unbounded = False
        self.values = 1
        """At least as many as one byte can stand for, unless that is `unbounded`."""
        self._elsewhere: dict[str, tuple[Any, str]] = {}
        for name, text in references.items():
            self._elsewhere[name] = (schema := orjson.loads(text)), ""
            self._note_definitions(schema, "")
        self._defined: set[str] = set()
        self._open: set[str] = set()

    def whole(self, text: str) -> Any:
        # Some registries give a primitive's bare name.
        schema = self._type(text if text in PRIMITIVES else orjson.loads(text), "")
        self.unbounded |= len(self._defined) > 5 * MAX_DEPTH
        return schema

    def _note_definitions(self, schema: Any, namespace: str) -> None:
        if isinstance(schema, list):
            for branch in schema:
                self._note_definitions(branch, namespace)
        elif isinstance(schema, dict):
            if schema["type"] in ("record", "error", "enum", "fixed"):
                name = _full_name(schema["name"], schema.get("namespace", namespace))
                self._elsewhere[name] = schema, namespace
                namespace = name.rpartition(".")[0]
            inner = [field["type"] for field in schema.get("fields", ())]
            self._note_definitions([*inner, schema.get("items"), schema.get("values")], namespace)

    def _type(self, schema: Any, namespace: str) -> Any:
        if isinstance(schema, list):
            return [self._type(branch, namespace) for branch in schema]
        if isinstance(schema, str):
            return self._named(schema, namespace)
        match kind := schema["type"]:
            case "array":
                items = self._type(schema["items"], namespace)
                if items in ("null", {"type": "null"}):
                    self.unbounded, items = True, _hooked({"type": "null"}, _count)
                return {"type": kind, "items": items}
            case "map":
                return {"type": kind, "values": self._type(schema["values"], namespace)}
            case "record" | "error" | "enum" | "fixed":
                return self._definition(schema, namespace)
            case "int" | "long" | "bytes":
                return _hooked({"type": kind}, _conversion(schema))
        return self._type(kind, namespace)

    def _named(self, name: str, namespace: str) -> Any:
        if name in PRIMITIVES:
            return _hooked({"type": name}, logical.base64_text) if name == "bytes" else name
        for candidate in (_full_name(name, namespace), name):
            if candidate in self._defined:
                self.unbounded |= candidate in self._open
                return _alias(candidate)
            if candidate in self._elsewhere:
                return self._type(*self._elsewhere[candidate])
        raise ValueError(f"unknown type {name}")

    def _definition(self, schema: Any, namespace: str) -> Any:
        name = _full_name(schema["name"], schema.get("namespace", namespace))
        if name in self._defined:
            return self._named(name, "")
        self._defined.add(name)
        plain = {"type": schema["type"], "name": _alias(name)}
        if schema["type"] == "enum":
            return plain | {"symbols": schema["symbols"]}
        if schema["type"] == "fixed":
            if (size := int(schema["size"])) > 0:
                return _hooked(plain | {"size": size}, _conversion(schema))
            self.unbounded = True
            return _hooked(plain | {"size": 0}, lambda _: _count(""))
        self._open.add(name)
        fields = [
            {"name": str(field["name"]), "type": self._type(field["type"], name.rpartition(".")[0])}
            for field in schema["fields"]
        ]
        self._open.remove(name)
        return self._record(plain | {"type": "record"}, name, fields)

    def _record(self, plain: dict[str, Any], name: str, fields: list[dict[str, Any]]) -> Any:
        self.values += len(fields)
        self.unbounded |= all(field["type"] == "null" for field in fields)
        convert = _variable_decimal if name == connect.VARIABLE_DECIMAL else None
        if not self.metered:
            return _hooked(plain | {"fields": fields}, convert)
        entry = _hooked({"type": "null"}, lambda _: allowance.spend(len(fields) + 1, deeper=1))

        def leave(record: dict[str, Any]) -> Any:
            allowance.spend(0, deeper=-1)
            del record[ENTRY]
            return convert(record) if convert else record

        return _hooked(plain | {"fields": [{"name": ENTRY, "type": entry}, *fields]}, leave)


def _full_name(name: str, namespace: str | None) -> str:
    return name if "." in name or not namespace else f"{namespace}.{name}"


def _alias(full_name: str) -> str:
    """With a namespace, lest fastavro give it that of the record around it."""
    return f"{HOOK}.{full_name}"


def _hooked(schema: dict[str, Any], hook: Callable[[Any], Any] | None) -> dict[str, Any]:
    return schema | {"logicalType": HOOK, HOOK: hook} if hook else schema


def _count(value: Any) -> Any:
    allowance.spend(1)
    return value


def _conversion(schema: dict[str, Any]) -> Callable[[Any], Any] | None:
    name = str(schema.get("logicalType"))
    if schema["type"] in ("bytes", "fixed"):
        match name, schema.get("size"):
            case "decimal", _:
                return partial(logical.decimal, scale=int(schema.get("scale", 0)))
            case "big-decimal", None:
                return _big_decimal
            case "uuid", 16:
                return lambda raw: str(uuid.UUID(bytes=raw))
            case "duration", 12:
                return lambda raw: dict(
                    zip(("months", "days", "milliseconds"), unpack("<3I", raw), strict=True)
                )
        return logical.base64_text
    kind, _, unit = name.rpartition("-")
    if kind == "timestamp" and unit in PER_SECOND:
        return PER_SECOND[unit].__rtruediv__
    if kind == "local-timestamp" and unit in PER_SECOND:
        return partial(logical.local_time, per_second=PER_SECOND[unit])
    return logical.day if name == "date" else connect.TIMES.get(schema.get("connect.name", ""))


def _big_decimal(raw: bytes) -> float:
    stream = BytesIO(raw)
    parts: list[Any] = [fastavro.schemaless_reader(stream, kind, None) for kind in ("bytes", "int")]
    return logical.decimal(*parts)


def _variable_decimal(parts: dict[str, Any]) -> float:
    return connect.decimal(parts["scale"], parts["value"])
