"""A condition as it is written: a path, an operator and a JSON literal. None of it is code."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any, Self

from streams.formats import patterns

OPERATORS = "== != < <= > >= =~ !~ in"
_PATH = re.compile(r"\s*([^=!<>~\"'&|]*?)\s*(?=[=!<>~\"'&|]|\sin\b|$)")
_OPERATOR = re.compile(r"\s*(==|!=|<=|>=|=~|!~|<|>|in\b)(?![=<>~])\s*")


@dataclass(frozen=True)
class Condition:
    path: str
    operator: str
    literal: Any
    """For `in`, a tuple."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError, with the position of the fault."""

        def wrong(at: int, remedy: str) -> ValueError:
            return ValueError(f"the condition '{text}' is wrong at position {at + 1}. {remedy}")

        path = _PATH.match(text)
        if not path or not path[1]:
            raise wrong(0, "Begin it with a path, as in 'status >= 500'.")
        if not (operator := _OPERATOR.match(text, path.end())):
            at = path.end() if path.end() < len(text) else _after_first_word(text)
            raise wrong(at, f"After the path, put one of {OPERATORS}.")
        at = operator.end()
        try:
            literal, end = json.JSONDecoder().raw_decode(text, at)
        except json.JSONDecodeError as error:
            remedy = 'Put a number, true, false, null, or text in double quotes such as "/pay".'
            if "escape" in error.msg:
                remedy = "Inside the double quotes, write each backslash twice."
            raise wrong(error.pos, remedy) from None
        except (RecursionError, ValueError):
            raise wrong(at, "Put a shorter value.") from None
        if rest := text[end:].lstrip():
            remedy = "It should end here. Several that must all hold go in a list."
            raise wrong(len(text) - len(rest), remedy)
        if fault := _unfit(operator[1], literal):
            raise wrong(at, fault)
        return cls(path[1], operator[1], tuple(literal) if isinstance(literal, list) else literal)

    def __str__(self) -> str:
        return f"{self.path} {self.operator} {json.dumps(self.literal, ensure_ascii=False)}"

    @property
    def groups(self) -> tuple[str, ...]:
        """The fields that its pattern takes from the text."""
        return patterns.group_names(self.literal) if self.operator == "=~" else ()


def _after_first_word(text: str) -> int:
    word = re.match(r"\s*\S*\s*", text)
    return word.end() if word else 0


def _unfit(operator: str, literal: Any) -> str | None:
    if operator in ("=~", "!~"):
        if not isinstance(literal, str):
            return 'A pattern goes in double quotes, as in "^/pay".'
        try:
            patterns.group_names(literal)
        except ValueError as error:
            return f"Mend the pattern, which must be in RE2's syntax: {error}."
        return None
    if operator == "in":
        fits = isinstance(literal, list) and all(map(_is_scalar, literal))
        return None if fits else 'After "in", put a list such as [500, 503].'
    if not _is_scalar(literal):
        return 'Put one finite number or text. To allow several, use "in".'
    if operator not in ("==", "!=") and isinstance(literal, bool | None):
        return f"Only a number or text can follow {operator}."
    return None


def _is_scalar(literal: Any) -> bool:
    if isinstance(literal, int | float):
        return abs(literal) < 1e308 and math.isfinite(literal)
    return isinstance(literal, str | None)
