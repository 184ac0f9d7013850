"""Detectors by kind: those built in, and those that other packages bring."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from detectors.bases.detector import Detector
from detectors.runtime.guard import blame
from detectors.settings.parameters import ParameterError, suggest

ENTRY_POINT_GROUP = "cusumer.detectors"
DEFAULT_KIND = "auto"

# Each class lives in the module named after its kind.
BUILT_IN = {
    "adaptive_cusum": "AdaptiveCusum",
    "adaptive_sr": "AdaptiveSr",
    "auto": "Auto",
    "cusum": "Cusum",
    "e_detector": "EDetector",
    "glr": "Glr",
    "scan_b": "ScanB",
    "shewhart": "Shewhart",
    "sr": "Sr",
    "wl_cusum": "WlCusum",
    "wl_glr": "WlGlr",
}


def kinds() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def detector_class(kind: str) -> type[Detector]:
    if kind in BUILT_IN:
        found = getattr(import_module(f"detectors.procedures.{kind}"), BUILT_IN[kind])
    elif kind in (plugins := entry_points(group=ENTRY_POINT_GROUP)).names:
        try:
            found = plugins[kind].load()
        except Exception as error:
            raise blame(
                f'"{kind}" ({plugins[kind].value})', f"cannot be loaded: {error!r}."
            ) from error
    else:
        raise ParameterError(f'no detector "{kind}". {suggest(kind, kinds())}')
    if not (isinstance(found, type) and issubclass(found, Detector)):
        raise ParameterError(f'the entry point "{kind}" must name a subclass of Detector.')
    if lacking := sorted(found.__abstractmethods__) + ["kind"] * (not hasattr(found, "kind")):
        raise blame(f'"{kind}"', f"must define {' and '.join(lacking)}.")
    return found


def create(settings: Mapping[str, Any]) -> Detector:
    """Make a detector from a table of settings, such as a config's `[monitor.detector]`."""
    given = {name: _frozen(value) for name, value in settings.items()}
    kind = str(given.pop("kind", DEFAULT_KIND))
    cls = detector_class(kind)
    known = {field.name: field for field in fields(cls) if field.init}
    for name in given:
        if name not in known:
            raise ParameterError(f'"{kind}" has no setting "{name}". {suggest(name, known)}')
    for name, field in known.items():
        if name not in given and field.default is field.default_factory is MISSING:
            raise ParameterError(f'"{kind}" needs the setting "{name}".')
    return cls(**given)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
