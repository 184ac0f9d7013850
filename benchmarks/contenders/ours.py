"""The real `cusumer` command with marks added: python -m benchmarks.contenders.ours run|replay KIND

A worker's last mark comes after a checkpoint, so that it pays for saving all that it has done.
"""

import os
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks.contenders.job import THRESHOLD, Job, Marks
from streams.engine.replay import Replay
from streams.live.ownership import Ownership
from streams.live.worker import Worker
from topologies.cli import main

DETECTORS = {
    "cusum": f'threshold = {THRESHOLD}\n[monitor.detector]\nkind = "cusum"\nmean = 0\nsd = 1',
    "auto": "",
}


def write_config(job: Job, kind: str) -> Path:
    path = Path(job.folder, "bench.toml")
    path.write_text(
        f'name = "{job.name}"\n[kafka]\nbrokers = "{job.brokers}"\n[worker]\nport = 0\n'
        f'state_dir = "state"\n[[monitor]]\ntopic = "{job.topic}"\n{DETECTORS[kind]}'
    )
    return path


def add_marks(job: Job) -> None:
    marks = Marks(job)
    on_batch, process, take_over = Worker.on_batch, Replay.process, Ownership.take_over

    async def marked_batch(worker: Worker, batch: Any) -> None:
        await on_batch(worker, batch)
        done = worker.ownership.totals.records.total()
        if done == job.records:
            await worker.writing.save()
        marks.add(done - marks.seen)

    def marked_process(replay: Replay, decoded: Any) -> Any:
        output = process(replay, decoded)
        marks.add(decoded.records)
        if marks.seen == job.records:
            time.sleep(0.2)  # The harness must read this process's clocks before it exits.
        return output

    def marked_take_over(ownership: Ownership, sources: Any) -> Any:
        print("MARK 0", flush=True)
        taken = take_over(ownership, sources)
        print(f"MARK {job.records}", flush=True)
        return taken

    if os.environ.get("BENCH_RESTORE"):
        Ownership.take_over = marked_take_over
    else:
        Worker.on_batch, Replay.process = marked_batch, marked_process


if __name__ == "__main__":
    given = Job.given()
    add_marks(given)
    sys.argv[2] = str(write_config(given, sys.argv[2]))
    main()
