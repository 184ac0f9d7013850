"""Protobuf messages that stand for one number, time or JSON value."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from streams.formats import logical

WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String")


def _seconds(span: Any) -> Any:
    return span.seconds + span.nanos / 1e9


def _struct(struct: Any) -> dict[str, Any]:
    return {name: _value(struct.fields[name]) for name in sorted(struct.fields)}


def _list(items: Any) -> list[Any]:
    return [_value(item) for item in items.values]


def _value(value: Any) -> Any:
    match kind := value.WhichOneof("kind"):
        case None | "null_value":
            return None
        case "struct_value":
            return _struct(value.struct_value)
        case "list_value":
            return _list(value.list_value)
    return getattr(value, kind)


def _number_or_text(decimal: Any) -> Any:
    try:
        return float(decimal.value or 0)
    except ValueError:
        return decimal.value


def _money(money: Any) -> dict[str, Any]:
    parts = {name: getattr(money, name) for name in ("currency_code", "units", "nanos")}
    return parts | {"amount": money.units + money.nanos / 1e9}


CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    **{f"google.protobuf.{kind}Value": attrgetter("value") for kind in WRAPPED},
    "google.protobuf.BytesValue": lambda wrapper: logical.base64_text(wrapper.value),
    "google.protobuf.Timestamp": _seconds,
    "google.protobuf.Duration": _seconds,
    "google.protobuf.Struct": _struct,
    "google.protobuf.ListValue": _list,
    "google.protobuf.Value": _value,
    "google.type.Date": lambda date: f"{date.year:04}-{date.month:02}-{date.day:02}",
    "google.type.Decimal": _number_or_text,
    "google.type.Money": _money,
    "confluent.type.Decimal": lambda decimal: logical.decimal(decimal.value, decimal.scale),
}
