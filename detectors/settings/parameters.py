"""Checks on parameters, with errors that name the parameter and its allowed range."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class ParameterError(ValueError):
    """A detector was given a parameter that it cannot work with."""


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, open: bool = False
) -> None:
    """Require a finite number in [low, high], or in (low, high) if `open`."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not open and number in (low, high)):
            return
    above, below = ("above", "below") if open else ("at least", "at most")
    bounds = [f"{word} {x:g}" for word, x in ((above, low), (below, high)) if math.isfinite(x)]
    allowed = f"a number {' and '.join(bounds)}" if bounds else "a finite number"
    raise ParameterError(f"{name} must be {allowed}, not {value!r}.")


def check_numbers(name: str, value: object, low: float, high: float, most: int) -> list[float]:
    """Require a number or a list of up to `most`, each in [low, high]."""
    listed: list[Any] = list(value) if isinstance(value, tuple | list) else [value]
    if not 1 <= len(listed) <= most:
        raise ParameterError(f"{name} must list from 1 to {most} numbers, not {len(listed)}.")
    for number in listed:
        check_number(name, number, low, high)
    return [float(number) for number in listed]


def check_whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ParameterError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}."
        )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')


def suggest(wrong: str, choices: Collection[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    if close := difflib.get_close_matches(wrong.lower(), list(choices), n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from {', '.join(choices)}."
