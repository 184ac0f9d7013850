"""How a text file of columns is written: its encoding and its delimiter."""

import codecs
from collections.abc import Callable
from typing import Any

DELIMITERS = "\t;|,"
"""The less likely a mark is to stand inside a cell, the earlier it comes."""


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte order mark or by their zeros."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def best_delimiter(fit: Callable[[str], Any]) -> str:
    """The mark that `fit` scores highest, and of equals the earliest."""
    return max(DELIMITERS, key=fit)
