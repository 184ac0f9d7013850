"""Which keys the page is asked to show."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Search:
    monitor: str = ""
    text: str = ""
    """Words that must each be in the key, the monitor or a `name=text` label, in any case."""
    labels: tuple[str, ...] = ()
    """Each as `name=text`, exactly."""

    def matches(self, monitor: str, key: str, labels: Mapping[str, str] | None) -> bool:
        if self.monitor not in ("", monitor):
            return False
        if not (self.text or self.labels):
            return True
        own = [f"{name}={text}" for name, text in (labels or {}).items()]
        searched = " ".join([key, monitor, *own]).casefold()
        return set(self.labels) <= set(own) and all(
            word in searched for word in self.text.casefold().split()
        )
