"""Sharing a block's readings among the partitions of a series topic, by key."""

from collections.abc import Iterator
from dataclasses import replace
from zlib import crc32

import numpy as np

from streams.series.blocks import Block
from streams.series.clock import NEVER
from streams.series.readings import ELEMENT, OFFSET, Readings


def partition_of(key: bytes, partitions: int) -> int:
    """Part of the stored format: a key's state lies where its readings go."""
    return crc32(key) % partitions


def shares(block: Block, partitions: int) -> list[Readings]:
    """By partition, each in its own order."""
    keys = block.readings.keys.tolist()
    homes = {key: partition_of(key, partitions) for key in set(keys)}
    home = np.fromiter(map(homes.__getitem__, keys), np.uint32, len(keys))
    readings = block.readings.take(
        np.argsort(home.astype(np.min_scalar_type(partitions)), kind="stable")
    )
    ends = np.cumsum(np.bincount(home, minlength=partitions)).tolist()
    return [readings[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def halves(block: Block) -> Iterator[Block]:
    """For one that is too large. Only the second moves the clock."""
    readings, cut = block.readings, len(block.readings) // 2
    offset, element = map(int, readings.table[cut, OFFSET : ELEMENT + 1])
    before = [verdict for verdict in block.verdicts if verdict[:2] <= (offset, element)]
    yield replace(
        block,
        end=(offset, element),
        readings=readings[:cut],
        verdicts=before,
        now=NEVER,
        latest=NEVER,
    )
    yield replace(block, readings=readings[cut:], verdicts=block.verdicts[len(before) :])
