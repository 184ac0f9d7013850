"""Finding a field in a document, and reading it as a number or as text."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

import orjson

from streams.errors import quoted

DEFAULT_VALUE = "value"
KEY, HEADERS, ENCLOSING = "$key", "$headers.", "$"
MAX_STEPS = 32
BOOLEANS = {"true": 1.0, "false": 0.0}


class Path:
    """Such as `readings.temp` or `samples[0].load`. A field's own name may hold dots."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.steps = re.sub(r"\[(\d+)\]", r".\1", text).removeprefix(".").split(".")

    def pick(self, documents: Iterable[Any]) -> Iterator[Any]:
        """At C speed, for nested objects alone. It raises on any other document, and goes on."""
        found = iter(documents)
        for step in self.steps:
            found = map(itemgetter(step), found)
        return found

    def find(self, document: Any) -> Any:
        """What the document holds here, or None."""
        if not isinstance(document, dict | list):
            return document if self.text == DEFAULT_VALUE else None
        found = _descend(document, self.steps, None)
        return document.get(self.text) if found is None and isinstance(document, dict) else found

    def is_null(self, document: Any) -> bool:
        """Whether the field is there and holds null."""
        return _descend(document, self.steps, _NULL) is _NULL


_NULL = object()


def _descend(node: Any, steps: list[str], null: object) -> Any:
    if not steps:
        return null if node is None else node
    if isinstance(node, list):
        inside = steps[0].isdecimal() and int(steps[0]) < len(node)
        return _descend(node[int(steps[0])], steps[1:], null) if inside else None
    if isinstance(node, dict):
        for taken in range(1, len(steps) + 1):
            name = ".".join(steps[:taken])
            if name in node and (found := _descend(node[name], steps[taken:], null)) is not None:
                return found
    return None


def inside(root: str, path: str) -> str | None:
    """What follows `root` in a path that begins with it: "" for the root itself."""
    rest = path.removeprefix(root)
    return rest.removeprefix(".") if rest != path and rest[:1] in ("", ".", "[") else None


def to_number(found: Any) -> float:
    """From a number, a boolean or the text of either. Raises ValueError for anything else."""
    if isinstance(found, int | float):
        return float(found)
    if not isinstance(found, str):
        raise ValueError(f"is {'an array' if isinstance(found, list) else 'not a number'}")
    try:
        if found.isascii() and "_" not in found:
            return float(found)
    except ValueError:
        if (truth := BOOLEANS.get(found.strip().lower())) is not None:
            return truth
    raise ValueError(f"is {quoted(found)}, not a number")


def to_text(found: Any) -> str | None:
    """As a CSV would hold it, so that 200, 200.0 and "200" are one label."""
    if found is None or isinstance(found, str):
        return found
    if isinstance(found, float) and found.is_integer() and abs(found) < 2**53:
        found = int(found)
    try:
        return orjson.dumps(found, default=str, option=orjson.OPT_SORT_KEYS).decode()
    except orjson.JSONEncodeError:  # It nests too deep to be written.
        return None


def paths_in(document: Any, depth: int = 4) -> Iterator[str]:
    """The fields that a document holds, to show a user whose path matches none."""
    if isinstance(document, dict):
        for name, child in islice(document.items(), 50):
            if isinstance(child, dict) and child and depth > 1:
                yield from (f"{name}.{path}" for path in paths_in(child, depth - 1))
            elif child is not None:
                yield name
