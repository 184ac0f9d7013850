"""A [[monitor]] table, and the monitor that it makes."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    Field,
    field_validator,
)

from detectors.bases.detector import Detector
from detectors.settings.parameters import suggest
from streams.errors import quoted
from streams.formats.times import TimeFormat
from streams.monitor import DEFAULT_VALUE, Monitor
from topologies.config.section import KafkaName, Seconds, Section, Text


class MonitorSettings(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    topic: KafkaName | None = None
    value: Annotated[list[Text], Field(min_length=1)] = [DEFAULT_VALUE]
    time: Text | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: Text | None = None
    arl: Annotated[float, Field(strict=True)] | None = None
    threshold: Annotated[float, Field(strict=True, gt=0)] | None = None
    snapshot_every: Annotated[int, Field(ge=0, le=10**15)] = 100
    ttl: Seconds | None = None
    generation: Annotated[int, Field(ge=1, le=10**15)] = 1
    detector: dict[str, Any] = {}

    @field_validator("value", mode="before")
    @classmethod
    def _paths(cls, value: Any) -> Any:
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

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    @property
    def label(self) -> str:
        """Its name; failing that, the field that it watches, or else its topic."""
        field = "+".join(self.value)
        return self.name or (self.topic if field == DEFAULT_VALUE and self.topic else field)

    def monitor(self, detector: Detector) -> Monitor:
        return Monitor(
            name=self.label,
            topic=self.topic or "",
            detector=detector,
            threshold=detector.choose_threshold(self.arl, self.threshold),
            value=tuple(self.value),
            time=self.time,
            time_format=TimeFormat(self.date_order, self.zone),
            snapshot_every=self.snapshot_every,
            ttl=self.ttl,
            generation=self.generation,
        )
