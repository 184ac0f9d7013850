"""JSON Lines: a document a line, with columns named by paths as on a topic."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from streams.files.chunks import Chunk, Contents, Fault
from streams.formats import payloads
from streams.formats.paths import Path, paths_in
from streams.monitor import DEFAULT_VALUE

DOCUMENTS_SAMPLED = 2000


def read_json_lines(blocks: Iterator[str]) -> Contents:
    chunks = _chunks(blocks)
    first = next(chunks)
    objects = (i for i in range(len(first.lines)) if first.text(i).lstrip().startswith("{"))
    sample = map(first.document, islice(objects, DOCUMENTS_SAMPLED))
    columns = dict.fromkeys(chain.from_iterable(map(paths_in, sample)))
    return Contents(list(columns), chain([first], chunks), nested=True)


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
