"""Sequential change-point detectors. The names in `__all__` are the public API.

>>> from detectors import Cusum
>>> [alarm.n for alarm in Cusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms]
[58]
"""

from detectors.auto import Auto
from detectors.compiler import kernel
from detectors.cusum import Cusum
from detectors.detector import Detector
from detectors.glr import Glr
from detectors.parameters import ParameterError
from detectors.registry import create, kinds
from detectors.series import Alarm, Run, Tracker
from detectors.stage import Change, Observation, Row, Stage

__all__ = [
    "Alarm",
    "Auto",
    "Change",
    "Cusum",
    "Detector",
    "Glr",
    "Observation",
    "ParameterError",
    "Row",
    "Run",
    "Stage",
    "Tracker",
    "create",
    "kernel",
    "kinds",
]
