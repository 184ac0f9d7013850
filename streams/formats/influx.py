"""InfluxDB's line protocol, which is Telegraf's default."""

import re
import sys
from typing import Any

from line_protocol_parser import LineFormatError, parse_line

from streams.errors import quoted
from streams.formats import payloads
from streams.formats.payloads import MAX_POINTS, UnreadableError

MAX_TAGS = 1000  # The parser's time grows with their square.
NAME_AND_TAGS = re.compile(r"[ \t]*+(?:[^\\ \n]++|\\.?)*+")
TINY = re.compile(r"(?<==)-?(?:\d++(?:\.\d*+)?[eE]-\d{3}|0\.0{300}\d++)(?=[, \r]|$)")
# A line goes on past a newline inside a field's quoted text.
LINE = re.compile(
    rf'[ \t]*+#.*+|{NAME_AND_TAGS.pattern}(?:="(?s:[^"\\]++|\\.)*+(?:"|\\?\Z)|\\.|.)*+'
)


def read(payload: bytes) -> list[dict[str, Any]]:
    # The parser is given text, since bytes that are not UTF-8 can crash it.
    text = payloads.decode(payload).strip(" \t\r\n")
    documents = []
    for line in _lines(text) if "\n" in text else (text,) if text else ():
        if len(line) > MAX_TAGS:
            _check_tags(line)
        try:
            point = _parse(line)
        except LineFormatError as error:
            raise UnreadableError(
                "bad_value",
                f"The line {quoted(line)} is not InfluxDB line protocol. {error} Check format.",
            ) from None
        if point:
            documents.append(
                {
                    "name": point["measurement"],
                    "tags": point["tags"],
                    "fields": point["fields"],
                    "timestamp": point["time"],
                }
            )
    return documents


def _parse(line: str) -> Any:
    """The parser refuses a subnormal number, which is where a decaying average ends up."""
    try:
        return parse_line(line)
    except LineFormatError:
        return parse_line(TINY.sub(_zero_if_subnormal, line))


def _zero_if_subnormal(number: re.Match[str]) -> str:
    return "0" if abs(float(number[0])) < sys.float_info.min else number[0]


def _lines(text: str) -> list[str]:
    if text.count("\n") >= MAX_POINTS:
        raise payloads.too_many_points()
    lines = LINE.findall(text) if '"' in text else text.split("\n")
    return [line for line in lines if line.strip(" \t\r")]


def _check_tags(line: str) -> None:
    head = NAME_AND_TAGS.match(line)
    if head and head[0].count(",") - head[0].count("\\,") > MAX_TAGS:
        raise UnreadableError("too_large", f"A line has over {MAX_TAGS:,} tags.")
