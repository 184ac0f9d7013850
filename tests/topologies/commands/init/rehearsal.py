"""`init` and then `replay`, with no broker."""

import tomllib
import zlib
from datetime import datetime

import numpy as np

from streams.engine.replay import Replay
from streams.files.sheet import Choices
from streams.records import Batch, Source
from streams.series.decoding import decode
from streams.series.in_memory import derive
from topologies.advice import advise
from topologies.commands.init.drafting import draft, draft_for_file
from topologies.commands.init.fields import Sample
from topologies.commands.init.recognition import read_records
from topologies.commands.replay.files import file_history
from topologies.config.loading import from_table

PARTITIONS = 3


def batches_of(records):
    """Spread as a producer spreads them: by key, or else anyhow."""
    homes = [
        zlib.crc32(key or str(i).encode()) % PARTITIONS for i, (_, key, *_) in enumerate(records)
    ]
    batches = []
    for partition in sorted(set(homes)):
        own = [record for record, home in zip(records, homes, strict=True) if home == partition]
        times, keys, values, headers = zip(*own, strict=True)
        stamps, source = (1000 * np.array(times)).astype(np.int64), Source("topic", partition)
        batches.append(
            Batch(source, 0, len(own), keys, values, np.arange(len(own)), stamps, headers)
        )
    return batches


def config_for(records, registry=None, share=1.0):
    sample = Sample("topic", is_file=False, share=share)
    read_records(sample, batches_of(records), registry)
    return draft(sample, Choices(), {"registry": {"url": registry.url}} if registry else {})


def monitors_in(text):
    return {monitor["name"]: monitor for monitor in tomllib.loads(text)["monitor"]}


class Rehearsal:
    def __init__(self, text, monitors, pieces):
        replay = Replay(monitors)
        outputs = list(map(replay.process, pieces))
        self.text, self.totals = text, replay.totals
        self.alarms = [alarm for output in outputs for alarm in output.alarms]
        self.rejects = [reject for output in outputs for reject in output.rejects]
        self.advice = list(advise(replay.totals, monitors))

    @classmethod
    def on_topic(cls, records, text=None):
        text, batches = text or config_for(records), batches_of(records)
        monitors = from_table(tomllib.loads(text)).monitors()
        ranges = {Source("topic", partition): range(0) for partition in range(PARTITIONS)}
        ranges |= {batch.source: range(batch.end) for batch in batches}
        return cls(text, monitors, derive((decode(b, monitors) for b in batches), monitors, ranges))

    @classmethod
    def on_file(cls, path):
        text = draft_for_file(path, Choices(), {})
        history = file_history(path, from_table(tomllib.loads(text)))
        return cls(text, history.monitors, (piece for piece, _ in history.read()))

    def times(self):
        """Of the alarms, by monitor and key."""
        found = {}
        for alarm in self.alarms:
            time = datetime.fromisoformat(alarm["time"]).timestamp()
            found.setdefault((alarm["monitor"], alarm["key"]), []).append(time)
        return found
