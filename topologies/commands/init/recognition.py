"""From records to a sample: the format of their values and keys, and the fields in them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streams.errors import InputError
from streams.formats.documents import Format
from streams.formats.paths import HEADERS, KEY
from streams.formats.payloads import CONTROL
from streams.formats.registry.client import Registry
from streams.formats.registry.framing import KEY_HEADER
from streams.formats.registry.waiting import with_schemas
from streams.records import Batch
from topologies.commands.init.fields import Field, Sample
from topologies.commands.init.flattening import Flattened, tables_of, taken
from topologies.commands.init.producers import recognise
from topologies.commands.init.text_fields import add_text_fields

RECORDS_TRIED, MOST_DOCUMENTS = 200, 200_000
FORMATS = {
    "json": "JSON",
    "otlp": "OpenTelemetry's metrics",
    "influx": "InfluxDB line protocol",
    "text": "plain text",
}
NAME_REGISTRY = "Run init again with --registry URL, which sets url in [registry]."


def read_records(sample: Sample, batches: Sequence[Batch], registry: Registry | None) -> None:
    """Fills in the sample."""
    batches = [batch for batch in batches if any(batch.values)]
    if not batches:
        raise InputError(f"{sample.name} has no records to learn from. Run init once it has some.")
    spelling = _format(sample, max(batches, key=lambda batch: len(batch.values)), registry)
    spelling = replace(spelling, keys=_key_format(sample, batches, spelling))
    given = {"format": (spelling.values, "json"), "key_format": (spelling.keys, "text")}
    sample.settings |= {name: own for name, (own, default) in given.items() if own != default}
    documents, records = _documents(sample, batches, spelling)
    flat = Flattened(documents, ("resource", "attributes") if spelling.values == "otlp" else ())
    sample.share *= (records[flat.size - 1] + 1) / sum(len(batch.keys) for batch in batches)
    sample.records = int(records[flat.size - 1]) + 1
    beside = [taken(field, field.path, records) for field in _beside(batches, spelling)]
    partitions = np.concatenate([np.full(len(b.keys), b.source.partition) for b in batches])
    stamps = np.concatenate([batch.timestamps for batch in batches]) / 1000
    sample.tables = tables_of(flat, beside, partitions[records], stamps[records])
    has_schema = registry and any(v and v[0] != ord("{") for v in batches[0].values)
    is_framed = has_schema and spelling.values == "json"
    describe(sample, flat, "records with a schema" if is_framed else FORMATS[spelling.values])


def describe(sample: Sample, flat: Flattened | None, form: str) -> None:
    """Once it has its tables: adds what producers and patterns make of them."""
    known = [name for t in sample.tables for name in (recognise(t, sample), add_text_fields(t))]
    names = ", ".join(dict.fromkeys(filter(None, known)))
    sample.description = f"{form} ({names})" if names else form
    if flat and flat.unnamable:
        shown = ", ".join(map(repr, sorted(flat.unnamable)[:5]))
        sample.doubt(f"No path can name these fields, so they are not watched: {shown}.")


def _format(sample: Sample, batch: Batch, registry: Registry | None) -> Format:
    filled = [i for i, value in enumerate(batch.values) if value]
    some = batch.only(filled[:: len(filled) // RECORDS_TRIED + 1])
    as_json = with_schemas(partial(Format(registry=registry).documents, some))
    is_otlp = any(
        isinstance(document, dict) and document.keys() & {"resourceMetrics", "resource_metrics"}
        for document in as_json.values
    )
    if not is_otlp and 2 * len(as_json.faults) < len(some.values):
        return Format(registry=registry)
    fault = next(iter(as_json.faults.values()), None)
    for name in ("otlp", "influx", "text"):
        found = Format(name).documents(some)
        is_binary = name == "text" and fault and fault.reason == "binary"
        if 2 * len(found.faults) < len(some.values) and any(found.values) and not is_binary:
            return Format(name, registry=registry)
    why = fault.detail if fault else "They hold no metrics."
    cure = f" {NAME_REGISTRY}" if registry is None and "[registry]" in why else ""
    raise InputError(f"The records of {sample.name} cannot be read. {why}{cure}")


def _key_format(sample: Sample, batches: Sequence[Batch], spelling: Format) -> str:
    batch = max(batches, key=lambda batch: sum(map(bool, batch.keys)))
    keys = {key for key in batch.keys if key}
    texts = with_schemas(partial(spelling.key_texts, batch))
    odd = [i in texts.faults or CONTROL.search(t or b"") for i, t in enumerate(texts.texts)]
    if not any(is_odd and key for is_odd, key in zip(odd, batch.keys, strict=True)):
        return "text"
    sizes = set(map(len, keys))
    has_header = any(name == KEY_HEADER for headers in batch.headers for name, _ in headers)
    is_framed = all(len(key) > 5 and key[:3] == bytes(3) and any(key[3:5]) for key in keys)
    if sizes in ({2}, {4}, {8}) and not has_header:
        sample.doubt(
            f"The keys are {sizes.pop()} bytes that are not text, and nothing says what they mean. "
            'They are taken for Java\'s integers, key_format = "int". If they are not, set "hex".'
        )
        return "int"
    if (is_framed or has_header) and spelling.registry is None:
        sample.doubt(f"The keys seem to have a schema, and are shown in hex. {NAME_REGISTRY}")
    return "hex" if 2 * sum(map(bool, odd)) > len(odd) else "text"


def _documents(sample: Sample, batches: Sequence[Batch], spelling: Format) -> tuple[list[Any], Any]:
    """Also the number of each one's record, counted through all the batches."""
    documents: list[Any] = []
    records: list[int] = []
    faults, before = Counter[str](), 0
    for batch in batches:
        found = with_schemas(partial(spelling.documents, batch))
        own = range(len(found.values)) if found.records is None else found.records.tolist()
        for document, record in zip(found.values, own, strict=True):
            if document is not None:
                documents.append(_unwrapped(document))
                records.append(before + record)
        faults.update(fault.detail for fault in found.faults.values())
        before += len(batch.keys)
        if len(documents) >= MOST_DOCUMENTS:
            break
    if not documents:
        raise InputError(f"The records of {sample.name} are all null. Name another source.")
    if faults:
        why = faults.most_common(1)[0][0]
        sample.doubt(f"{faults.total():,} of the records cannot be read, and are left out. {why}")
    return documents, np.array(records)


def _unwrapped(document: Any) -> Any:
    """Less Connect's envelope, whose payload's fields are found without it."""
    if type(document) is dict and type(document.get("schema")) is dict:
        payload = document.get("payload")
        if type(payload) is dict and payload.keys() <= document.keys():
            return payload
    return document


def _beside(batches: Sequence[Batch], spelling: Format) -> list[Field]:
    """The fields of the records' keys and headers."""
    keys: list[str | None] = []
    structs: list[Any] = []
    headers: list[dict[str, str]] = []
    for batch in batches:
        texts = with_schemas(partial(spelling.key_texts, batch))
        keys += [
            t.decode() if t and i not in texts.faults else None for i, t in enumerate(texts.texts)
        ]
        structs += map(_unwrapped, with_schemas(partial(spelling.key_documents, batch)))
        headers += [
            {name: raw.decode(errors="backslashreplace") for name, raw in own if raw is not None}
            for own in batch.headers or [()] * len(batch.keys)
        ]
    fields = [
        replace(field, path=prefix + path, is_label=prefix != HEADERS, size=len(keys))
        for prefix, documents in ((f"{KEY}.", structs), (HEADERS, headers))
        for path, field in Flattened(documents).fields().items()
        if not path.startswith("__")
    ]
    keyed = np.flatnonzero([key is not None for key in keys])
    # A monitor that uses the key rejects the records that have none.
    if len(keyed) >= 0.9 * len(keys) and not any(structs):
        fields.append(Field(KEY, len(keys), keyed, list(filter(None, keys)), is_label=True))
    return fields
