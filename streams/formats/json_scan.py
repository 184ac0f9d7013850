"""A kernel that checks JSON and finds the wanted fields' bytes in it, making nothing of the rest.

It vouches only for what orjson is sure to read the same way. It declines the rest, valid or not,
so that orjson alone decides what is rejected and why.

Neighbouring records mostly differ only in their scalars. So the last one that was walked is a
model, and a record that has the same bytes between its scalars needs no walk of its own.
"""

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import NULL, Bytes, ByteStrings, Integers, are_same, signed
from streams.formats.json_tokens import DECLINED, END, QUOTE, after_scalar, after_string, next_token
from streams.formats.payloads import MAX_RECORD_BYTES

ROOT, UNWANTED, AMBIGUOUS = 0, -1, -2
"""Nodes in the tree of wanted paths. Those above ROOT are its branches."""
CHILD, INDEX, NAME, NAME_LENGTH = range(4)
"""An edge of that tree, which a member's name follows, or an element's index."""
NODE, CLOSER, ELEMENTS = range(3)
"""An object or an array that is open."""
START, STOP, START_GAP, STOP_GAP = range(4)
"""Where a gap between the model's scalars lies; or a node's value, with the gaps at its ends."""
MAX_DEPTH, MAX_GAPS = 64, 512
"""It declines more. orjson refuses some valid records of about a thousand short values."""
OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, COMMA, COLON = b"{}[],:"

Tree = tuple[Integers, Integers, Bytes]
"""Where each node's edges begin, the edges, and the bytes of their names."""


def scan(records: ByteStrings, tree: Tree) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """By node and record, the starts and lengths of values; and which records it vouches for."""
    nodes, vouched = len(tree[0]) - 1, np.zeros(len(records), bool)
    starts, lengths = (
        np.zeros((nodes, len(records)), np.int64),
        np.full((nodes, len(records)), NULL),
    )
    stack, gaps, places = (np.empty((n, 4), np.int64) for n in (MAX_DEPTH, MAX_GAPS, nodes))
    scratch = stack, gaps, places, np.empty(MAX_GAPS, np.int64)
    _scan(records.arrays, tree, scratch, starts, lengths, vouched)
    return starts, lengths, vouched


@kernel
def _scan(
    records: tuple[Bytes, Integers, Integers],
    tree: Tree,
    scratch: tuple[Integers, Integers, Integers, Integers],
    starts: Integers,
    lengths: Integers,
    vouched: NDArray[np.bool_],
) -> None:
    data, tree = borrow(records[0]), (borrow(tree[0]), borrow(tree[1]), borrow(tree[2]))
    stack, gaps, places = borrow(scratch[0]), borrow(scratch[1]), borrow(scratch[2])
    shifts, count = borrow(scratch[3]), signed(0)
    for i in range(len(vouched)):
        at, stop = records[1][i], records[1][i] + records[2][i]
        if not 0 < stop - at <= MAX_RECORD_BYTES:
            continue
        is_alike = count > 0 and _is_like_model(data, at, stop, gaps, count, shifts)
        if not is_alike:
            count = _walk(data, at, stop, tree, stack, gaps, places)
        vouched[i] = count > 0
        for node in range(len(places) if count else 0):
            first, last = places[node, START], places[node, STOP]
            if last != NULL:
                if is_alike:
                    first += shifts[places[node, START_GAP]]
                    last += shifts[places[node, STOP_GAP]]
                starts[node, i], lengths[node, i] = first, last - first


@kernel
def _is_like_model(
    data: Bytes, at: int, stop: int, gaps: Integers, count: int, shifts: Integers
) -> bool:
    """`shifts` gets how far each of its gaps lies from the model's."""
    for gap in range(count):
        if gap:
            at = after_scalar(data, at, stop)
        start, length = gaps[gap, START], gaps[gap, STOP] - gaps[gap, START]
        if at + length > stop or not are_same(data, at, data, start, length):
            return False
        shifts[gap] = at - start
        at += length
    return at == stop


@kernel
def _walk(
    data: Bytes, at: int, stop: int, tree: Tree, stack: Integers, gaps: Integers, places: Integers
) -> int:
    """It makes a record the model, and gives the number of its gaps; or 0, if it declines it.

    Each turn reads one value, or opens one; closes what ends there; and reads the next name.
    """
    for node in range(len(places)):
        places[node, STOP] = NULL
    node, depth, gap, gap_start = ROOT, 0, 0, at
    parent, closer, elements = signed(UNWANTED), END, signed(0)
    while True:
        at, byte = next_token(data, at, stop)
        if node != UNWANTED:
            if node == AMBIGUOUS or places[node, STOP] != NULL:  # Or it has been met before.
                return 0
            places[node, START], places[node, START_GAP] = at, gap
        if gap + 1 == MAX_GAPS:
            return 0
        gaps[gap, START], gaps[gap, STOP] = gap_start, at
        if (byte == OPEN_OBJECT) | (byte == OPEN_ARRAY):
            if depth == MAX_DEPTH:
                return 0
            stack[depth, NODE], stack[depth, CLOSER] = parent, closer
            stack[depth, ELEMENTS] = elements
            closer = CLOSE_OBJECT if byte == OPEN_OBJECT else CLOSE_ARRAY
            parent, elements, depth, at = node, 0, depth + 1, at + 1
        else:
            gap_start = at = after_scalar(data, at, stop)
            gap += 1
            if node != UNWANTED:
                places[node, STOP], places[node, STOP_GAP] = at, gap
        at, byte = next_token(data, at, stop)
        while depth and byte == closer:
            if parent != UNWANTED:
                places[parent, STOP], places[parent, STOP_GAP] = at + 1, gap
            depth -= 1
            parent, closer = stack[depth, NODE], stack[depth, CLOSER]
            elements = stack[depth, ELEMENTS]
            at, byte = next_token(data, at + 1, stop)
        if not depth:
            break
        if elements:
            if byte != COMMA:
                return 0
            at += 1
        if closer == CLOSE_ARRAY:
            node = _element(tree, parent, elements)
        else:
            node, at = _member(data, at, stop, tree, parent)
        elements += 1
    gaps[gap, START], gaps[gap, STOP] = gap_start, stop
    return gap + 1 if at == stop else 0


@kernel
def _element(tree: Tree, parent: int, index: int) -> int:
    firsts, edges, _ = tree
    if parent != UNWANTED:
        for edge in range(firsts[parent], firsts[parent + 1]):
            if edges[edge, INDEX] == index:
                return int(edges[edge, CHILD])
    return UNWANTED


@kernel
def _member(data: Bytes, at: int, stop: int, tree: Tree, parent: int) -> tuple[int, int]:
    """The node that the name here leads to, and what follows its colon."""
    at, byte = next_token(data, at, stop)
    if byte != QUOTE:
        return UNWANTED, DECLINED
    name = at + 1
    at, has_escapes = after_string(data, name, stop)
    length = at - 1 - name
    at, byte = next_token(data, at, stop)
    if byte != COLON:
        return UNWANTED, DECLINED
    firsts, edges, names = tree
    if parent != UNWANTED:
        for edge in range(firsts[parent], firsts[parent + 1]):
            if has_escapes:
                return AMBIGUOUS, at + 1
            fits = edges[edge, NAME_LENGTH] == length
            if fits and are_same(data, name, names, edges[edge, NAME], length):
                return edges[edge, CHILD], at + 1
    return UNWANTED, at + 1
