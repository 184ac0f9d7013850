"""A monitor: which field of which topic to watch, and with what."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from detectors.bases.detector import Detector
from detectors.runtime.chain import Chain
from streams.formats.times import TimeFormat

DEFAULT_VALUE = "value"


@dataclass(frozen=True, kw_only=True)
class Monitor:
    name: str
    topic: str
    detector: Detector
    threshold: float
    value: tuple[str, ...] = (DEFAULT_VALUE,)
    """A path for each component, or one path to an array of them."""
    time: str | None = None
    time_format: TimeFormat = field(default_factory=TimeFormat)
    snapshot_every: int = 100
    ttl: float | None = None
    generation: int = 1

    @cached_property
    def chain(self) -> Chain:
        return self.detector.chain(self.threshold)

    def meaning(self) -> dict[str, Any]:
        """The settings that give a stored row's numbers their meaning."""
        detector = {f"detector.{name}": value for name, value in self.detector.meaning().items()}
        return {"value": self.value, **detector}
