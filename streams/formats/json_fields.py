"""The wanted fields of a column of JSON records, each as the bytes that spell it."""

from functools import lru_cache
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np

from streams.byte_strings import NULL, ByteStrings, Integers
from streams.formats.json_scan import AMBIGUOUS, OPEN_ARRAY, OPEN_OBJECT, ROOT, Tree, scan
from streams.formats.paths import DEFAULT_VALUE, ENCLOSING, Path

ENVELOPE = "schema", "payload"
NO_INDEX, LONGEST_INDEX = -1, 9


class Fields(NamedTuple):
    spellings: dict[str, ByteStrings]
    """By path: valid JSON for what `Path.find` would give, or None where a record lacks it."""
    declined: Integers
    """The records that must be parsed whole. They have no spellings, and nor have tombstones."""


def find_fields(records: ByteStrings, paths: frozenset[str], *, objects_only: bool) -> Fields:
    """A path that it cannot follow is left out."""
    tree, nodes = _tree(paths.union(ENVELOPE))
    starts, lengths, vouched = scan(records, tree)
    if vouched.any():
        schema, payload = (nodes[name] for name in ENVELOPE)
        opener = records.data[starts[ROOT]]
        is_enveloped = (lengths[schema] != NULL) & (lengths[payload] != NULL)
        if is_enveloped.any():
            vouched &= ~is_enveloped | (records.data[starts[schema]] != OPEN_OBJECT)
        if objects_only:
            vouched &= opener == OPEN_OBJECT
        lengths[:, np.flatnonzero(~vouched)] = NULL
    spellings = {
        path: ByteStrings(records.data, starts[n], lengths[n]) for path, n in nodes.items()
    }
    if DEFAULT_VALUE in paths and vouched.any():
        bare = np.flatnonzero((opener != OPEN_OBJECT) & (opener != OPEN_ARRAY))
        if len(bare):  # A record that is just a number is its own value.
            own = (spans[nodes[DEFAULT_VALUE]].copy() for spans in (starts, lengths))
            value = spellings[DEFAULT_VALUE] = ByteStrings(records.data, *own)
            value.starts[bare], value.lengths[bare] = starts[ROOT, bare], lengths[ROOT, bare]
    return Fields(spellings, np.flatnonzero(~vouched & (records.lengths != NULL)))


@lru_cache(maxsize=256)
def _tree(paths: frozenset[str]) -> tuple[Tree, dict[str, int]]:
    """Also each path's node. Since a name may hold dots, an edge may take several steps."""
    routes = {text: tuple(Path(text).steps) for text in sorted(paths) if _can_follow(text)}
    nodes: dict[tuple[str, ...], int] = {(): ROOT}
    children: list[dict[str, int]] = [{}]
    for steps in routes.values():
        for taken in range(1, len(steps) + 1):
            if nodes.setdefault(steps[:taken], len(nodes)) == len(children):
                children.append({})
        for a, b in combinations(range(len(steps) + 1), 2):
            children[nodes[steps[:a]]][".".join(steps[a:b])] = nodes[steps[:b]]
    for text, steps in routes.items():
        if text != ".".join(steps):  # A member may be named "samples[0]".
            children[ROOT][text] = AMBIGUOUS
    edges = [edge for own in children for edge in own.items()]
    names = ByteStrings.of([name.encode() for name, _ in edges])
    indexes = [int(name) if name.isdecimal() else NO_INDEX for name, _ in edges]
    table = np.column_stack([[child for _, child in edges], indexes, names.starts, names.lengths])
    firsts = np.array([0, *accumulate(map(len, children))])
    ends = {text: nodes[steps] for text, steps in routes.items()}
    return (firsts, table, names.data), {**ends, ENCLOSING: ROOT}


def _can_follow(text: str) -> bool:
    """An index with two spellings, as 1 and 01, would give an element two nodes."""
    indexes = filter(str.isdecimal, Path(text).steps)
    return text.isprintable() and all(len(i) <= LONGEST_INDEX and str(int(i)) == i for i in indexes)
