"""The default detector.

What a reading should be:   baseline, trend, cycle (made of profiles)
The tests of what it was:   extreme, step, shift (held to wander), spread, stuck
What is no news:            rhythm, routine, ledger
`watch` takes a reading through them, and `verdict` acts on what they find.
"""

from detectors.procedures.auto.detector import Auto

__all__ = ["Auto"]
