"""Regular expressions over a column. They are RE2's, which runs in linear time on any input."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.formats.paths import to_text

_PLAIN_GROUP = re.compile(r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|(\((?!\?))")


@lru_cache(maxsize=256)
def group_names(pattern: str) -> tuple[str, ...]:
    """Raises ValueError, with the reason, if the pattern is not one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        pc.match_substring_regex(pa.array([""]), pattern)
        groups = pc.extract_regex(pa.array([""]), _named_groups_only(pattern)).type
    except pa.ArrowInvalid as error:
        raise ValueError(str(error).removeprefix("Invalid regular expression: ")) from None
    return tuple(group.name for group in groups)


def search(pattern: str, cells: Sequence[Any]) -> tuple[NDArray[np.bool_], dict[str, list[Any]]]:
    """Which cells match, and a column for each named group, with None where it took nothing."""
    import pyarrow.compute as pc

    texts, names = _texts(cells), group_names(pattern)
    if not names:
        matches = pc.match_substring_regex(texts, pattern).fill_null(False)
        return matches.to_numpy(zero_copy_only=False), {}
    found = pc.extract_regex(texts, _named_groups_only(pattern))
    groups = {
        name: pc.if_else(pc.equal(column, ""), None, column).to_pylist()
        for name, column in zip(names, found.flatten(), strict=True)
    }
    return found.is_valid().to_numpy(zero_copy_only=False), groups


def _named_groups_only(pattern: str) -> str:
    """pyarrow extracts nothing from a pattern that has a group with no name."""
    return _PLAIN_GROUP.sub(lambda match: "(?:" if match[1] else match[0], pattern)


def _texts(cells: Sequence[Any]) -> Any:
    import pyarrow as pa

    try:
        return pa.array(cells, pa.large_string())
    except (pa.ArrowException, UnicodeError):
        texts = (text and text.encode(errors="replace") for text in map(to_text, cells))
        return pa.array(texts, pa.large_string())
