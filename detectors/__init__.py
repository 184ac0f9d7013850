"""Sequential change-point detectors. The names in `__all__` are the public API.

>>> from detectors import Cusum
>>> [alarm.n for alarm in Cusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms]
[58]
"""

from detectors.bases.detector import Detector
from detectors.calibration.arl_curves import ArlCurve, Law
from detectors.procedures.adaptive_cusum import AdaptiveCusum
from detectors.procedures.adaptive_sr import AdaptiveSr
from detectors.procedures.auto.detector import Auto
from detectors.procedures.cusum import Cusum
from detectors.procedures.e_detector import EDetector
from detectors.procedures.glr import Glr
from detectors.procedures.own_ratio import OwnRatio
from detectors.procedures.scan_b import ScanB
from detectors.procedures.shewhart import Shewhart
from detectors.procedures.sr import Sr
from detectors.procedures.wl_cusum import WlCusum
from detectors.procedures.wl_glr import WlGlr
from detectors.registry import create, kinds
from detectors.runtime.compiler import kernel
from detectors.runtime.guard import PluginError
from detectors.runtime.stage import (
    DOWN,
    LEVEL,
    SPREAD,
    STUCK,
    UP,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    carry_on,
)
from detectors.runtime.support import Support
from detectors.runtime.tracker import Alarm, Run, Tracker
from detectors.settings.parameters import ParameterError

__all__ = [
    "DOWN",
    "LEVEL",
    "SPREAD",
    "STUCK",
    "UP",
    "WARMING_UP",
    "AdaptiveCusum",
    "AdaptiveSr",
    "Alarm",
    "ArlCurve",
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
    "PluginError",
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
    "carry_on",
    "create",
    "kernel",
    "kinds",
]
