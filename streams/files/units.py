"""Numbers shown with a unit, which a dashboard changes as they grow: 895 ms, then 1.23 s."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from streams.formats.spelled_times import MONTHS

SECONDS = {
    **{"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "second": 1},
    **{"millisecond": 1e-3, "m": 60, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600},
    **{"d": 86_400, "day": 86_400, "week": 604_800, "year": 31_536_000},
}
MULTIPLES = {
    **{"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15, "E": 1e18},
    **{"Mil": 1e6, "Bil": 1e9, "Tri": 1e12, "Quadr": 1e15, "Quint": 1e18},
    **{f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTPE", 1)},
}
FRACTIONS = {"c": 1e-2, "m": 1e-3, "µ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}
PREFIXES = MULTIPLES | FRACTIONS
SYMBOLS = frozenset(["B", "bps", "B/s", "b/s", "Hz", "W", "Wh", "V", "Pa", "m", "°C", "°F"])
NOT_UNITS = frozenset(["am", "pm", *MONTHS, *(month[:3] for month in MONTHS)])

SIGN = re.compile(r"^([-+]?)[$€£¥₹]\s*|\s*[%$€£¥₹]$")
WORD = r"(?:[^\W\d_]|[°℃℉])(?:[^\W\d_]|[/°%]){0,15}"
QUANTITY = re.compile(rf"(.{{0,40}}\d)(\s?)({WORD}(?: {WORD})?)")
DURATION_PART = re.compile(r"(\d{1,9}(?:\.\d{1,9})?)(ms|[dhms]) ?")
DURATION = re.compile(rf"(?:{DURATION_PART.pattern}){{2,5}}")


def split(text: str) -> tuple[str, str]:
    """The number's own text, and its unit. A sign for money or percent counts as none."""
    text = text.strip()
    if text[:1].isdigit() and text[-1].isdigit():
        return text, ""
    bare = SIGN.sub(r"\1", text)
    if DURATION.fullmatch(bare):
        seconds = sum(float(n) * SECONDS[unit] for n, unit in DURATION_PART.findall(bare))
        return f"{round(seconds * 1e6)}e-6", "s"
    if not (match := QUANTITY.fullmatch(bare)):
        return bare, ""
    number, gap, unit = match[1], match[2], match[3].replace("\u03bc", "µ")
    if unit == "B" and bare != text:
        return number, "Bil"
    # With no gap it may well be a name, such as 5xx or 12a.
    is_unit = unit.lower() not in NOT_UNITS if gap else _is_known(unit)
    return (number, unit) if is_unit else (bare, "")


def usual(units: Sequence[str]) -> str | None:
    """The unit to read a column in: the first that is of the same kind as most."""
    if not units:
        return None
    counts = Counter(units)
    commonest = counts.most_common(1)[0][0]
    kin = [unit for unit in counts if ratio(unit, commonest)]
    # K alone may be kelvins.
    return "" if ratio(commonest, "") and kin != ["K"] else kin[0]


def ratio(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, if they measure the same thing."""
    sizes, others = _sizes(unit), _sizes(other)
    return next((size / others[base] for base, size in sizes.items() if base in others), None)


def _is_known(unit: str) -> bool:
    if " " in unit:
        return unit.split()[0] in MULTIPLES
    return any(base in ("", "s") or base in SYMBOLS for base in _sizes(unit))


@lru_cache(maxsize=1024)
def _sizes(unit: str) -> dict[str, float]:
    """Every way to read it as so much of a base unit."""
    sizes = {unit: 1.0}
    if seconds := SECONDS.get(unit) or (len(unit) > 3 and SECONDS.get(unit.removesuffix("s"))):
        sizes["s"] = seconds
    if unit.lower() in ("byte", "bytes"):
        sizes["B"] = 1.0
    if prefix := max(filter(unit.startswith, PREFIXES), key=len, default=""):
        base = unit.removeprefix(prefix).strip()
        if base or prefix in MULTIPLES:
            sizes.setdefault(base, PREFIXES[prefix])
    return sizes
