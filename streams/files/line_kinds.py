"""Telling lines that are records, as a topic would hold them, from the rows of a table."""

import re
from typing import Literal

Kind = Literal["influx", "log", "otlp", "arrays", "envelopes", "objects", "other"]

LINES_JUDGED = 50
DESCRIPTIONS: dict[Kind, str] = {
    "influx": "InfluxDB line protocol",
    "log": "the lines of a log",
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
    "log": re.compile(r'(?:[^\s"]++ ){0,5}\[[^\]]{10,40}\] "[^"]*" \d{1,3} '),
}


def kind_of(block: str) -> Kind:
    """That of most of the first lines."""
    lines = [line.strip() for line in block.split("\n", LINES_JUDGED)[:LINES_JUDGED]]
    lines = [line for line in lines if line and line != "null" and not line.startswith("#")]
    for kind, spelling in _SPELLINGS.items():
        # One array alone is a whole table.
        if 2 * sum(bool(spelling.match(line)) for line in lines) > len(lines) + (kind == "arrays"):
            return kind
    return "other"
