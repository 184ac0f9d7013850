"""A [[monitor]] table, and the monitor that it makes."""

import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from detectors.bases.detector import Detector
from detectors.settings.durations import parse_duration
from detectors.settings.parameters import suggest
from streams.errors import quoted
from streams.formats.conditions import Condition
from streams.formats.documents import Format
from streams.formats.paths import DEFAULT_VALUE, MAX_STEPS, Path
from streams.formats.registry.client import Registry
from streams.formats.times import TimeFormat
from streams.monitor import DEFAULT_GRACE, DEFAULT_MAX_KEYS, Monitor
from streams.series.windows import AGGREGATES
from topologies.config.section import KafkaName, Seconds, Section, Text

SHORTEST_WINDOW = 0.001
FORMAT_DEFAULTS: dict[str, dict[str, Any]] = {
    "influx": {"key": ["name", "tags"], "time": "timestamp"},
    "otlp": {"key": ["name", "resource", "attributes"], "time": "timestamp"},
}


def _path(text: str) -> str:
    if len(Path(text).steps) > MAX_STEPS:
        raise ValueError(
            f"the path {quoted(text)} is too deep: it may have up to {MAX_STEPS} steps."
        )
    return text


def _condition(text: object, info: ValidationInfo) -> Condition:
    if not isinstance(text, str):
        raise ValueError(f"{info.field_name} takes a condition as text, such as 'status >= 500'.")
    try:
        condition = Condition.parse(text)
    except ValueError as error:
        raise ValueError(f"in {info.field_name}, {error}") from None
    _path(condition.path)
    return condition


def _seconds_or_zero(setting: object) -> float:
    return (
        0.0 if re.fullmatch("0+(\\.0*)?(m?s)?", str(setting)) else parse_duration("grace", setting)
    )


FieldPath = Annotated[Text, AfterValidator(_path)]
Predicate = Annotated[Condition, BeforeValidator(_condition)]


class MonitorSettings(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    topic: KafkaName | None = None
    format: Literal["json", "influx", "otlp", "text"] = "json"
    key_format: Literal["text", "int", "json", "hex"] = "text"
    each: FieldPath | None = None
    where: list[Predicate] = []
    key: list[FieldPath] | None = None
    value: Annotated[list[FieldPath], Field(min_length=1)] = [DEFAULT_VALUE]
    flag: Predicate | None = None
    time: FieldPath | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: Text | None = None
    late: Literal["keep", "skip"] = "keep"
    transform: Literal["rate", "slope"] | None = None
    every: Seconds | None = None
    aggregate: str = "mean"
    grace: Annotated[float, BeforeValidator(_seconds_or_zero)] = DEFAULT_GRACE
    silence: Seconds | None = None
    recoveries: bool = False
    max_keys: Annotated[int, Field(ge=1, le=10**12)] = DEFAULT_MAX_KEYS
    arl: Annotated[float, Field(strict=True)] | None = None
    threshold: Annotated[float, Field(strict=True, gt=0)] | None = None
    snapshot_every: Annotated[int, Field(ge=0, le=10**15)] = 100
    ttl: Seconds | None = None
    generation: Annotated[int, Field(ge=1, le=10**15)] = 1
    detector: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_its_format(cls, table: Any) -> Any:
        is_table = isinstance(table, dict)
        return FORMAT_DEFAULTS.get(str(table.get("format")), {}) | table if is_table else table

    @field_validator("value", "key", "where", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable():
            raise ValueError("name must not hold control characters.")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (LookupError, OSError, ValueError):
            hint = suggest(name, available_timezones())
            hint = hint if len(hint) < 100 else 'Name one such as "Europe/Paris".'
            raise ValueError(f"there is no timezone {quoted(name)}. {hint}") from None
        return name

    @field_validator("aggregate")
    @classmethod
    def _known_aggregate(cls, name: str) -> str:
        if name not in AGGREGATES and not re.fullmatch(r"p(\d\d?(\.\d+)?|100)", name):
            raise ValueError(
                f"aggregate cannot be {quoted(name)}. Choose from {', '.join(AGGREGATES)}, or a "
                "percentile such as p50, p95 or p99.9."
            )
        return name

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        given = self.model_fields_set
        is_vector = len(self.value) > 1 or self.detector.get("dimension", 1) != 1
        faults = {
            "flag stands in place of value. Give one of them.": self.flag and "value" in given,
            "a flag has no rate or slope. Leave out transform.": self.flag and self.transform,
            'aggregate needs a window. Add one, as in every = "1m".': (
                "aggregate" in given and not self.every
            ),
            "every must be a millisecond or more.": self.every and self.every < SHORTEST_WINDOW,
            "flag, transform and every work on one number. Use a monitor for each component.": (
                is_vector and (self.flag or self.transform or self.every)
            ),
            "ttl would forget a key before its silence is reported. Make ttl the longer.": (
                self.ttl and self.silence and self.ttl < self.silence
            ),
            "ttl would forget a key between its windows. Make ttl longer than every.": (
                self.ttl and self.every and self.ttl < self.every
            ),
            "key names a path twice. Leave one out.": self.key
            and len(set(self.key)) < len(self.key),
        }
        for fault, holds in faults.items():
            if holds:
                raise ValueError(fault)
        return self

    @property
    def needs_value(self) -> bool:
        only_counts = self.aggregate == "count" and not self.transform
        return not self.flag and ("value" in self.model_fields_set or not only_counts)

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    @property
    def label(self) -> str:
        """Its name; failing that, the field that it watches, or else its topic."""
        field = "+".join(self.value)
        return self.name or (self.topic if field == DEFAULT_VALUE and self.topic else field)

    def monitor(self, detector: Detector, registry: Registry | None = None) -> Monitor:
        return Monitor(
            name=self.label,
            topic=self.topic or "",
            detector=detector,
            threshold=detector.choose_threshold(self.arl, self.threshold),
            arl=self.arl,
            format=Format(self.format, self.key_format, registry),
            each=self.each,
            where=tuple(self.where),
            key=None if self.key is None else tuple(self.key),
            value=tuple(self.value) if self.needs_value else (),
            flag=self.flag,
            time=self.time,
            time_format=TimeFormat(self.date_order, self.zone),
            late=self.late,
            transform=self.transform,
            every=self.every,
            aggregate=self.aggregate,
            grace=self.grace,
            silence=self.silence,
            recoveries=self.recoveries,
            max_keys=self.max_keys,
            snapshot_every=self.snapshot_every,
            ttl=self.ttl,
            generation=self.generation,
        )
