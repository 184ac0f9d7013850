"""Telling lines that are records, as a topic would hold them, from the rows of a table."""

import re
from typing import Literal

from streams.files.json_document import is_one_document

Kind = Literal["influx", "log", "otlp", "arrays", "envelopes", "objects", "other"]

LINES_JUDGED = 50
HEADER = re.compile(r"[^=,;|\t]*[,;|\t][^=]*")
DESCRIPTIONS: dict[Kind, str] = {
    "influx": 'InfluxDB line protocol (format = "influx")',
    "log": 'lines of plain text (format = "text")',
    "otlp": 'OpenTelemetry\'s metrics (format = "otlp")',
    "arrays": "an array of readings on each line",
    "envelopes": "records in Kafka Connect's envelope",
    "objects": "a JSON object on each line",
    "other": "text",
}
NO_TABLES: frozenset[Kind] = frozenset({"influx", "log"})
"""The kinds that make no sense as a table."""

_WORD = r"(?:[^\s\\,=]|\\.)++"
_FIELD = rf'{_WORD}=(?:[-+\d.eE]++[iu]?|"(?:[^"\\]|\\.)*+"|[tTfF][a-zA-Z]*+)'
_SPELLINGS: dict[Kind, re.Pattern[str]] = {
    "otlp": re.compile(r'\{\s*"resource_?[mM]etrics"\s*:.*\}$'),
    "envelopes": re.compile(r'\{\s*"(schema"\s*:\s*\{.*"payload|payload"\s*:.*"schema)"\s*:.*\}$'),
    "objects": re.compile(r'\{\s*".*\}$'),
    "arrays": re.compile(r"\[\s*\{.*\]$"),
    "influx": re.compile(
        rf"(?![\d\"]){_WORD}(?:,{_WORD}={_WORD})*+ {_FIELD}(?:,{_FIELD})*+(?: -?\d+)?$"
    ),
    "log": re.compile(
        r'(?:[^\s"]++ ){0,5}\[[^\]]{10,40}\] "[^"]*" \d{1,3} '
        r"|(?:[^\s,;|]++ ){0,4}\w+=\S++ \w+=.* \w+="
        r"|\[?\d{4}-\d\d-\d\d[T ][\d:.,+Z-]++\]? (?:\S++ ){0,3}? *\[?(?:INFO|WARN|ERROR|DEBUG)"
        r"|[a-zA-Z][^\s,]*+ -?[\d.]++ \d{10}$"
    ),
}


def kind_of(start: str) -> Kind:
    """That of most of the first lines. `start` has at least two, if the file has."""
    lines = [line.strip() for line in start.split("\n", LINES_JUDGED)[:LINES_JUDGED]]
    lines = [line for line in lines if line and line != "null" and not line.startswith("#")]
    for kind, spelling in _SPELLINGS.items():
        if 2 * sum(bool(spelling.match(line)) for line in lines) > len(lines):
            is_header = not spelling.match(lines[0]) and HEADER.fullmatch(lines[0])
            is_table = is_header if kind in NO_TABLES else is_one_document(start)
            return "other" if is_table and kind != "otlp" else kind
    return "other"
