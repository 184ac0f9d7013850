import math
from dataclasses import dataclass

import pytest

from detectors import ArlCurve, Cusum, EDetector, Law


@dataclass(frozen=True, kw_only=True)
class OverridesLaw(Cusum):
    def law(self):
        return Law("mine", lambda threshold: threshold / 2)


@dataclass(frozen=True, kw_only=True)
class ExtendsLaw(EDetector):
    def law(self):
        return super().law().scaled(0.1)


@dataclass(frozen=True, kw_only=True)
class ExtendsBoth(ExtendsLaw):
    def arl_curve(self):
        return super().arl_curve().scaled(0.1)


class LawMixin:
    def law(self):
        return super().law().scaled(0.1)


@dataclass(frozen=True, kw_only=True)
class MixesIn(LawMixin, EDetector):
    pass


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(EDetector, 1e3), (OverridesLaw, 1e6), (ExtendsLaw, 1e4), (ExtendsBoth, 1e5), (MixesIn, 1e4)],
)
def test_law_is_another_name_for_arl_curve_to_call_or_to_override(kind, expected):
    thresholds = [kind().threshold(1e3), kind().law().threshold(1e3)]

    assert thresholds == pytest.approx([math.log(expected)] * 2, abs=2e-4)
    assert isinstance(kind().law(), ArlCurve)
