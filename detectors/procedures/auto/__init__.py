"""The default detector."""

from detectors.procedures.auto.detector import Auto

__all__ = ["Auto"]
