"""Sequential change-point detectors. The names in `__all__` are the public API.

>>> from detectors import Cusum
>>> [alarm.n for alarm in Cusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms]
[58]
"""

from detectors.adaptive_cusum import AdaptiveCusum
from detectors.adaptive_sr import AdaptiveSr
from detectors.auto import Auto
from detectors.compiler import kernel
from detectors.cusum import Cusum
from detectors.detector import Detector
from detectors.e_detector import EDetector
from detectors.glr import Glr
from detectors.laws import Law
from detectors.own_ratio import OwnRatio
from detectors.parameters import ParameterError
from detectors.registry import create, kinds
from detectors.scan_b import ScanB
from detectors.series import Alarm, Run, Tracker
from detectors.shewhart import Shewhart
from detectors.sr import Sr
from detectors.stage import Change, Observation, Row, Stage
from detectors.support import Support
from detectors.wl_cusum import WlCusum
from detectors.wl_glr import WlGlr

__all__ = [
    "AdaptiveCusum",
    "AdaptiveSr",
    "Alarm",
    "Auto",
    "Change",
    "Cusum",
    "Detector",
    "EDetector",
    "Glr",
    "Law",
    "Observation",
    "OwnRatio",
    "ParameterError",
    "Row",
    "Run",
    "ScanB",
    "Shewhart",
    "Sr",
    "Stage",
    "Support",
    "Tracker",
    "WlCusum",
    "WlGlr",
    "create",
    "kernel",
    "kinds",
]
