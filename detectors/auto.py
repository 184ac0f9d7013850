"""The default detector."""

from dataclasses import dataclass

from detectors.glr import Glr


@dataclass(frozen=True, kw_only=True)
class Auto(Glr):
    """A self-starting GLR."""

    kind = "auto"
