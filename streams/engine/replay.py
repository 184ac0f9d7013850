"""The engine run over history, with all state in memory."""

from collections import Counter
from collections.abc import Mapping, Sequence

from streams.engine.engine import Engine, Output
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.rows import in_use
from streams.engine.totals import Totals
from streams.monitor import Monitor
from streams.records import MERGED, Decoded, Source


class Replay:
    """State is kept by partition, exactly as workers keep it."""

    def __init__(self, monitors: Sequence[Monitor]) -> None:
        self.monitors = monitors
        self.totals = Totals()
        self.engines: dict[Source, Engine] = {}
        self._keys_elsewhere: Counter[str] = Counter()

    def process(self, decoded: Decoded) -> Output:
        """Series come from `streams.series.in_memory`."""
        engine = self.engines.get(decoded.source) or self._engine(decoded.source)
        output = engine.process(decoded)
        for keyed_monitor in engine.keyed_monitors:
            _free_forgotten(keyed_monitor)
        return output

    def _engine(self, source: Source) -> Engine:
        own = [m for m in self.monitors if m.is_direct == (source.partition != MERGED)]
        self.engines[source] = Engine([KeyedMonitor(monitor) for monitor in own], self.totals)
        return self.engines[source]

    def absorb(self, totals: Totals, keys: Mapping[str, int]) -> None:
        """Count in the work that another process did on other partitions."""
        self.totals.add(totals)
        self._keys_elsewhere.update(keys)

    def keys(self, monitor: Monitor) -> int:
        own = filter(None, (engine.named.get(monitor.name) for engine in self.engines.values()))
        return self._keys_elsewhere[monitor.name] + sum(
            sum(k.keys_by_phase().values()) for k in own
        )


def _free_forgotten(keyed: KeyedMonitor) -> None:
    if keyed.sweep_due:
        keyed.sweep()
        keyed.swept_at = keyed.now
    if len(keyed.rows) > 2 * sum(keyed.keys_by_phase().values()):
        keyed.rows.drop(~in_use(keyed.rows.array[: len(keyed.rows)]), stored=False)
