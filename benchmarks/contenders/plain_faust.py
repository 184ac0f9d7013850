"""The obvious Faust program: `async for`, and a table write for each event."""

import asyncio
from typing import Any

import faust

from benchmarks.contenders.job import Job, Marks, cusum


async def main() -> None:
    job = Job.given()
    marks = Marks(job)
    app = faust.App(
        job.name,
        broker=f"kafka://{job.brokers}",
        store="rocksdb://",
        datadir=job.folder,
        topic_partitions=16,
        topic_disable_leader=True,
        web_enabled=False,
    )
    table, alarms = app.Table("state", key_type=bytes), app.topic(job.alarms)

    @app.agent(app.topic(job.topic, key_type=bytes), name="detect")
    async def detect(stream: Any) -> None:
        async for key, record in stream.items():
            value, time = job.reading(record)
            table[key], alarmed = cusum(table.get(key), value)
            if alarmed:
                alarm = {"key": key.decode(), "n": table[key][0], "time": time}
                await alarms.send(key=key, value=alarm)
            marks.add()

    await app.start()
    await asyncio.Event().wait()


asyncio.run(main())
