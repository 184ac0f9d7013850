"""JSON Lines: a document a line, with columns named by paths as on a topic."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from streams.files.chunks import Chunk, Contents, Fault
from streams.formats import payloads
from streams.formats.paths import DEFAULT_VALUE, Path

DOCUMENTS_SAMPLED = 2000
DEEPEST_COLUMN = 4


def read_json_lines(blocks: Iterator[str]) -> Contents:
    chunks = _chunks(blocks)
    first = next(chunks)
    objects = (i for i in range(len(first.lines)) if first.text(i).lstrip().startswith("{"))
    sample = map(first.document, islice(objects, DOCUMENTS_SAMPLED))
    return Contents(columns_of(sample), chain([first], chunks), nested=True)


def columns_of(documents: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(map(_paths, documents))))


def _paths(document: Mapping[str, Any], depth: int = 1) -> Iterator[str]:
    for name, child in document.items():
        if isinstance(child, dict) and child and depth < DEEPEST_COLUMN:
            yield from (f"{name}.{path}" for path in _paths(child, depth + 1))
        elif child is not None:
            yield name


def chunk_of(documents: Sequence[Mapping[str, Any]], first: int = 1) -> Chunk:
    """Rows that have no lines of their own, and so are numbered."""
    return Chunk(
        range(first, first + len(documents)),
        lambda name: pick(documents, name),
        lambda i: json.dumps(documents[i], ensure_ascii=False, default=str),
        documents.__getitem__,
    )


def pick(documents: Sequence[Any], name: str) -> list[Any]:
    path = Path(name)
    try:
        return list(path.pick(documents))
    except (LookupError, TypeError):
        return list(map(path.find, documents))


def _chunks(blocks: Iterator[str]) -> Iterator[Chunk]:
    number = 1
    for block in blocks:
        lines = block.split("\n")[:-1]
        yield _chunk(lines, number)
        number += len(lines)


def _chunk(lines: list[str], first: int) -> Chunk:
    numbers, texts, documents, faults = [], [], [], []
    for number, line in enumerate(lines, first):
        if not line.strip():
            continue
        try:
            documents.append(payloads.parse(line.encode(errors="surrogateescape")))
        except payloads.UnreadableError as fault:
            faults.append(Fault(number, fault.reason, fault.detail, line))
        else:
            numbers.append(number)
            texts.append(line)

    def document(i: int) -> dict[str, Any]:
        return documents[i] if isinstance(documents[i], dict) else {DEFAULT_VALUE: documents[i]}

    return Chunk(numbers, lambda name: pick(documents, name), texts.__getitem__, document, faults)
