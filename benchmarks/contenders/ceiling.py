"""The ceiling: fetch and decompress the same bytes, and no more. It goes round the topic."""

import signal

import cramjam

from benchmarks.contenders.job import PARTITIONS, Job, Marks
from benchmarks.wire import Link, batches_in

job = Job.given()
marks, link = Marks(job), Link(job.brokers, job.topic)
offsets, buffer = dict.fromkeys(range(PARTITIONS), 0), bytearray(1 << 20)
while marks.seen < job.records:
    before = sum(offsets.values())
    for partition, fetched in link.fetch(offsets):
        for count, compressed, records in batches_in(fetched):
            if compressed:
                cramjam.lz4.decompress_into(records, buffer)
            offsets[partition] += count
    marks.add(read := sum(offsets.values()) - before)
    if not read:
        offsets = dict.fromkeys(offsets, 0)
print(sum(offsets.values()), flush=True)
signal.pause()
