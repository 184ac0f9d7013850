"""A monitor: which series to make from which topic, and what to watch them with."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

from detectors.bases.detector import Detector
from detectors.runtime.chain import Chain
from detectors.runtime.support import Support
from streams.formats.conditions import Condition
from streams.formats.documents import Format
from streams.formats.paths import DEFAULT_VALUE, KEY
from streams.formats.times import TimeFormat

DEFAULT_GRACE = 30.0
DEFAULT_MAX_KEYS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Monitor:
    name: str
    topic: str
    detector: Detector
    threshold: float
    arl: float | None = None
    """The budget that the threshold was found for, if it was."""
    format: Format = field(default_factory=Format)
    each: str | None = None
    where: tuple[Condition, ...] = ()
    key: tuple[str, ...] | None = None
    """Paths to the labels that name a series. None for the record's key."""
    value: tuple[str, ...] = (DEFAULT_VALUE,)
    """A path for each component, or one path to an array of them. Empty for a flag or a count."""
    flag: Condition | None = None
    time: str | None = None
    time_format: TimeFormat = field(default_factory=TimeFormat)
    late: Literal["keep", "skip"] = "keep"
    transform: Literal["rate", "slope"] | None = None
    every: float | None = None
    aggregate: str = "mean"
    grace: float = DEFAULT_GRACE
    silence: float | None = None
    recoveries: bool = False
    max_keys: int = DEFAULT_MAX_KEYS
    snapshot_every: int = 100
    ttl: float | None = None
    generation: int = 1

    @cached_property
    def chain(self) -> Chain:
        return self.detector.chain(self.threshold, recoveries=self.recoveries)

    @property
    def is_direct(self) -> bool:
        """Whether each series lies in one partition, and nothing waits for time to pass."""
        return self.has_record_key and not (self.every or self.silence or self.marks_counters)

    @property
    def has_record_key(self) -> bool:
        return self.key is None or KEY in self.key

    @property
    def marks_counters(self) -> bool:
        """Whether the records themselves say which of their values are cumulative."""
        return self.format.values == "otlp"

    @property
    def reading_support(self) -> Support:
        """What a record's value may be. The detector's support bears on what is made of it."""
        return Support() if self.transform or self.every else self.detector.support

    @property
    def captured(self) -> set[str]:
        """The fields that its patterns take from text."""
        return {name for condition in self.where for name in condition.groups}

    @property
    def measure(self) -> tuple[str, ...]:
        """In words, what the detector is given: one for each path of `value`, or else one."""
        if not (self.flag or self.transform or self.every):
            return self.value
        words = str(self.flag) if self.flag else "".join(self.value) or "records"
        if self.transform:
            words = f"{self.transform} of {words}"
        if self.every:
            is_share = self.flag and self.aggregate == "mean"
            words = f"{'share' if is_share else self.aggregate} of {words}"
        return (words,)

    def of_observations(self) -> Self:
        """The monitor that raises the same alarms from the observations that this one makes."""
        return replace(self, transform=None, late="keep")

    def meaning(self) -> dict[str, Any]:
        """The settings that give stored numbers their meaning, less those that are not set."""
        detector = {f"detector.{name}": value for name, value in self.detector.meaning().items()}
        shaping = {
            "format": self.format.values if self.format.values != Format.values else None,
            "key_format": self.format.keys if self.format.keys != Format.keys else None,
            "each": self.each,
            "where": sorted(map(str, self.where)) or None,
            "key": self.key,
            "flag": self.flag and str(self.flag),
            "transform": self.transform,
            "every": self.every,
            "aggregate": self.aggregate if self.every else None,
            # Its length may change, but adding it takes a monitor off the direct path.
            "silence": "set" if self.silence and replace(self, silence=None).is_direct else None,
        }
        given = {name: setting for name, setting in shaping.items() if setting is not None}
        return {"value": self.value, **given, **detector}
