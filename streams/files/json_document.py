"""A file that is one JSON document: an array of rows, or a database's answer to a query."""

import json
import re
from collections.abc import Iterator
from typing import Any

from streams.errors import InputError, quoted
from streams.files.chunks import Contents, Tell
from streams.files.columns import EPOCH_COUNT, is_date
from streams.files.json_lines import chunk_of, columns_of
from streams.formats.paths import DEFAULT_VALUE

LARGEST = 256 << 20
ROWS = 32_768
DEEPEST_TABLE = 6
OPENING = re.compile(r'\s*(\[\s*([\[{\]]|-?[\d.]+\s*[,\]])|\{\s*")')
SPACE = re.compile(r"\s*")

Row = dict[str, Any]
Series = tuple[dict[str, Any], list[Row]]
"""Labels, and the rows that they name."""


def is_one_document(start: str) -> bool:
    """Rather than JSON Lines. `start` has at least two lines, if the file has."""
    if not OPENING.match(start):
        return False
    first, _, rest = start.strip().partition("\n")
    if not rest:
        return first[0] == "[" or bool(
            re.search(r'\[\s*[\[{]|\],\s*"[^"]*":\s*\[|\{"\d[^"]*":', first)
        )
    first = first.strip()
    if first[0] == "[":
        return not first.endswith("]")
    # A first line that was cut short does not make a document of the lines below it.
    return not first.endswith("}") and not re.match(r'\s*\{\s*".*\}\s*(\n\{|$)', rest)


def read_json_document(name: str, blocks: Iterator[str], tell: Tell) -> Contents:
    document, key = _parse(name, blocks), None
    if isinstance(document, dict) and document.get("status") == "error":
        raise InputError(
            f"{name} holds an error: {quoted(document.get('error'))}. Export it again."
        )
    try:
        if series := list(_series(document, tell)):
            rows, key = _labelled(series)
        else:
            rows = _rows(document, tell)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{name} has a series that is not well formed. Export it again.") from None
    if not rows:
        raise InputError(f"{name} holds no rows. Name a file with data in it.")
    chunks = (chunk_of(rows[i : i + ROWS], i + 1) for i in range(0, len(rows), ROWS))
    return Contents(columns_of(rows), chunks, nested=True, key=key)


def _parse(name: str, blocks: Iterator[str]) -> Any:
    """Documents one after another, as jq prints them, make an array."""
    pieces, size = [], 0
    for block in blocks:
        pieces.append(block)
        if (size := size + len(block)) > LARGEST:
            raise InputError(
                f"{name} is one JSON document of over {LARGEST >> 20} MB. Write one object a "
                "line, as jq -c '.[]' does."
            )
    text, decoder, documents, at = "".join(pieces).rstrip(), json.JSONDecoder(), [], 0
    try:
        while at < len(text):
            gap = SPACE.match(text, at)
            document, at = decoder.raw_decode(text, gap.end() if gap else at)
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Export it again.") from None
    return documents[0] if len(documents) == 1 else documents


def _series(node: Any, tell: Tell, depth: int = 0) -> Iterator[Series]:
    """As Prometheus, InfluxDB 1 and Graphite write them, wherever they are in the answer."""
    if isinstance(node, dict):
        if isinstance(node.get("metric"), dict) and "histograms" in node:
            tell("native histograms are left out. Query their histogram_quantile instead.")
        elif isinstance(node.get("metric"), dict) and (points := _prometheus_points(node)):
            yield node["metric"], [{"timestamp": t, DEFAULT_VALUE: v} for t, v in points]
        elif node.keys() >= {"name", "columns", "values"}:
            rows = [dict(zip(node["columns"], row, strict=True)) for row in node["values"]]
            yield {"name": node["name"], **node.get("tags", {})}, rows
        elif node.keys() >= {"target", "datapoints"}:
            rows = [{"timestamp": t, DEFAULT_VALUE: v} for v, t in node["datapoints"]]
            yield {"target": node["target"]}, rows
        else:
            node = list(node.values())
    if isinstance(node, list) and depth < DEEPEST_TABLE:
        for child in node:
            if isinstance(child, dict | list):
                yield from _series(child, tell, depth + 1)


def _prometheus_points(series: Row) -> Any:
    return [series["value"]] if isinstance(series.get("value"), list) else series.get("values")


def _labelled(series: list[Series]) -> tuple[list[Row], list[str]]:
    fields = {name for _, rows in series for row in rows[:1] for name in row}
    key: dict[str, None] = {}
    labelled = []
    for labels, rows in series:
        named = {f"label_{n}" if n in fields else n: text for n, text in labels.items()}
        key |= dict.fromkeys(named)
        labelled += [named | row for row in rows]
    if "timestamp" in fields:
        labelled.sort(key=lambda row: float(row["timestamp"]))
    return labelled, list(key)


def _rows(document: Any, tell: Tell) -> list[Row]:
    if isinstance(document, list):
        return list(map(_row, document))
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if rows := _indexed_rows(document):
        return rows
    arrays = dict(_arrays(document))
    tables = {path: a for path, a in arrays.items() if a and isinstance(a[0], dict | list)}
    if tables:
        path = max(tables, key=lambda path: len(tables[path]))
        tell(f"its rows are those of {quoted(path)}, its longest array.")
        return list(map(_row, tables[path]))
    if "result" in document.get("data", ()):
        return []
    if len(arrays) == len(document) > 1 and len(set(map(len, arrays.values()))) == 1:
        return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]
    return [document]


def _indexed_rows(document: Row) -> list[Row]:
    """As pandas writes a frame: objects by row number or by time, inside the columns or outside."""
    if not all(isinstance(child, dict) for child in document.values()):
        return []
    rows = document
    if not all(map(_is_index, rows)):
        rows = {}
        for name, cells in document.items():
            for index, cell in cells.items():
                rows.setdefault(index, {})[name] = cell
    if len(rows) < 2 or not all(map(_is_index, rows)):
        return []
    timed = all(EPOCH_COUNT.fullmatch(index) or not index.isdecimal() for index in rows)
    return [{"time": index} | row if timed else row for index, row in rows.items()]


def _is_index(name: str) -> bool:
    return name.isdecimal() or is_date(name)


def _arrays(document: Row, depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    for name, child in document.items():
        if isinstance(child, list):
            yield name, child
        elif isinstance(child, dict) and depth < DEEPEST_TABLE:
            yield from ((f"{name}.{path}", array) for path, array in _arrays(child, depth + 1))


def _row(element: Any) -> Row:
    if not isinstance(element, list):
        return element if isinstance(element, dict) else {DEFAULT_VALUE: element}
    row = {f"column{i}": cell for i, cell in enumerate(element, 1)}
    if element and EPOCH_COUNT.fullmatch(str(element[0])):
        row["time"] = row.pop("column1")
    return row
