"""The engine run over history, with all state in memory."""

from collections import Counter
from collections.abc import Mapping, Sequence

from streams.engine.engine import Engine, Output
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.totals import Totals
from streams.monitor import Monitor
from streams.records import Decoded, Source


class Replay:
    """State is kept by partition, exactly as workers keep it."""

    def __init__(self, monitors: Sequence[Monitor]) -> None:
        self.monitors = monitors
        self.totals = Totals()
        self.engines: dict[Source, Engine] = {}
        self._keys_elsewhere: Counter[str] = Counter()

    def process(self, decoded: Decoded) -> Output:
        if decoded.source not in self.engines:
            keyed = [KeyedMonitor(m) for m in self.monitors if m.name in decoded.observations]
            self.engines[decoded.source] = Engine(keyed, self.totals)
        engine = self.engines[decoded.source]
        output = engine.process(decoded)
        for keyed_monitor in engine.keyed_monitors:
            _free_forgotten(keyed_monitor)
        return output

    def absorb(self, totals: Totals, keys: Mapping[str, int]) -> None:
        """Count in the work that another process did on other partitions."""
        self.totals.add(totals)
        self._keys_elsewhere.update(keys)

    def keys(self, monitor: Monitor) -> int:
        return self._keys_elsewhere[monitor.name] + sum(
            sum(keyed.keys_by_phase().values())
            for engine in self.engines.values()
            for keyed in engine.keyed_monitors
            if keyed.monitor.name == monitor.name
        )


def _free_forgotten(keyed: KeyedMonitor) -> None:
    if keyed.sweep_due:
        keyed.sweep()
        keyed.swept_at = keyed.now
    if len(keyed.rows) > 2 * sum(keyed.keys_by_phase().values()):
        keyed.rows.drop_forgotten()
