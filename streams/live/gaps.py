"""What to do when the offset that a partition has reached is not in its log."""

import asyncio
import logging

from streams.errors import InputError
from streams.kafka.admin import ClusterError
from streams.kafka.cluster import Cluster
from streams.kafka.wire.fetcher import Missing
from streams.live.partition import Partition
from streams.live.topics import Topics

log = logging.getLogger(__name__)


async def bridge_gap(
    partition: Partition, missing: Missing, cluster: Cluster, topics: Topics
) -> None:
    """Moves the partition to where it can go on."""
    source, reached = partition.source, partition.next_offset
    try:
        await asyncio.to_thread(topics.check_unchanged, cluster)
        first = (await asyncio.to_thread(cluster.first_offsets, [source]))[source]
        end = (await asyncio.to_thread(cluster.end_offsets, [source], False))[source]
    except ClusterError:  # The next fetch meets the gap again.
        return
    if partition.next_offset != reached:
        return
    if missing.cut_at is not None and missing.cut_at < reached:
        partition.rewind_to(missing.cut_at)
        return
    if reached > end:
        raise InputError(
            f"{source} ends at offset {end}, before the {reached} that the stored state has "
            "reached: the topic was truncated or made again. Raise generation in its monitors to "
            "start their keys afresh."
        )
    if reached >= first:
        return
    log.error(
        "Offsets %d to %d of %s were deleted before they were read; carrying on after them. Give "
        "the topic a longer retention, or run more workers.",
        *(reached, first - 1, source),
    )
    partition.skip_to(first)
