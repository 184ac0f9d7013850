"""What is known of common producers' records, beyond what a sample can show."""

import re
from collections.abc import Callable

from topologies.commands.init.fields import Field, Sample, Table

BASE64 = re.compile(r"([A-Za-z\d+/]{4}){0,4}([A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?")
MARKS = {
    "Telegraf's JSON": ("name", "tags", "timestamp"),
    "Metricbeat's events": ("metricset.name",),
    "Filebeat's events": ("@metadata.beat", "message"),
    "CloudEvents": ("specversion", "source"),
    "CloudEvents in binary mode": ("$headers.ce_source",),
}


def recognise(table: Table, sample: Sample) -> str | None:
    """Gives the producer's name, and fits the table to it."""
    has = table.fields.keys()
    if sample.settings.get("format") == "otlp":
        _keep(table, r"(name|value|timestamp|count|p95)$|resource|attributes")
        table.named_by = "name", "resource", "attributes"
    elif sample.settings.get("format") == "influx":
        table.named_by = "name", "tags"
    elif has >= {"op", "source.ts_ms"}:
        _debezium(table, sample)
        return "Debezium's changes"
    elif table.each == "$" and has & {"n", "bn"} and has & {"v", "vb", "s"}:
        _senml(table, sample)
        return "SenML"
    elif has & {"end_device_ids.device_id", "$.end_device_ids.device_id"}:
        _drop(table, lambda field: field.path.endswith("frm_payload"))
        return "The Things Stack's uplinks"
    elif has >= {"messageId", "type"}:
        table.are_events = True
        return "analytics events"
    elif "labels.__name__" in has:
        table.named_by = ("labels",)
        return "Prometheus's samples"
    elif has >= {"name", "kind"} and has & {"gauge.value", "counter.value"}:
        table.named_by = tuple(path for path in ("namespace", "name", "tags") if path in has)
        return "Vector's metrics"
    return next((name for name, paths in MARKS.items() if has >= set(paths)), None)


def _debezium(table: Table, sample: Sample) -> None:
    _keep(table, r"after\.|source\.(ts_ms|table)$|op$")
    table.are_events = True
    if "r" in (operations := table.fields["op"].texts) and len(operations) > 1:
        table.left_out = table.fields["op"], "r"  # A snapshot is old rows in one burst.
    for field in filter(_is_raw_decimal, list(table.fields.values())):
        del table.fields[field.path]
        sample.doubt(
            f"{field.path} is not watched: it looks like a decimal in base64, whose scale only a "
            "schema gives. Set the connector's decimal.handling.mode to double or string, or set "
            "value.converter.schemas.enable=true, and run init again."
        )


def _is_raw_decimal(field: Field) -> bool:
    texts = [cell for cell in field.some if isinstance(cell, str) and BASE64.fullmatch(cell)]
    if len(texts) < len(field.some) or field.is_numeric:
        return False
    # Three bytes need no padding, but names of four letters are never so many and so mixed.
    mixed = {text for text in texts if len(text) == 4 and re.search(r".[A-Z+/]", text)}
    return any("=" in text for text in texts) or len(mixed) > max(20, len(texts) / 2)


def _senml(table: Table, sample: Sample) -> None:
    fields = table.fields
    if (
        "bn" in fields
        and (fields["bn"].codes() != fields["$[0].bn"].codes())[fields["bn"].rows].any()
    ):
        sample.doubt(
            "Some packs change bn part of the way through, and key can follow only the first. "
            "Their later devices are blended with it. Send a pack for each device, or full names."
        )
    if fields.keys() & {"bv", "bs"}:
        sample.doubt("Base values (bv, bs) are not added to v. Have the sender resolve them.")
    is_relative = "t" in fields and not (fields["t"].numbers() >= 2**28).any()
    _keep(table, r"\$(key|headers|\[0\]\.b[nt]$)|(n|v|vb|s)$" + ("" if is_relative else "|t$"))
    table.named_by = tuple(path for path in ("$[0].bn", "n") if path in fields)


def _keep(table: Table, start: str) -> None:
    _drop(table, lambda field: not re.match(start, field.path))


def _drop(table: Table, is_unwanted: Callable[[Field], bool]) -> None:
    table.fields = {path: field for path, field in table.fields.items() if not is_unwanted(field)}
