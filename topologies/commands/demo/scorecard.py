"""The demo's alarms, set against the changes that were planted."""

from statistics import median

from streams.engine.events import Event
from topologies.commands.demo.fleet import Fleet, Planted

HEADING = f"{'key':<10}{'alarm':<13}{'at reading':>10}{'since':>7}  {'level':<18}truth"


class Scorecard:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._delays: dict[Planted, int] = {}
        self._false_alarms = 0

    def judge(self, alarm: Event) -> str:
        """Score an alarm, and describe it in a line under HEADING."""
        key, n, change = alarm["key"], alarm["n"], alarm["change"]
        earlier = [
            planted for planted in self._fleet.planted if planted.key == key and planted.n <= n
        ]
        if not earlier or earlier[-1] in self._delays:
            self._false_alarms += 1
            truth = "false alarm"
        else:
            planted = earlier[-1]
            truth = f"{planted.degrees:+.1f} from reading {planted.n}"
            if alarm["type"] == "change":
                self._delays[planted] = n - planted.n + 1
        what = f"{alarm['type']} {alarm['direction']}"
        levels = f"{change['before']:.1f} -> {change['after']:.1f}"
        return f"{key:<10}{what:<13}{n:>10}{change['n']:>7}  {levels:<18}{truth}"

    def summary(self, arl: float) -> list[str]:
        readings, delays = self._fleet.ticks * len(self._fleet.keys), self._delays.values()
        delay = f"median {median(delays):g} readings, longest {max(delays)}" if delays else "none"
        return [
            f"Changes caught  {len(delays)} of {len(self._fleet.planted)}",
            f"Delay           {delay}",
            f"False alarms    {self._false_alarms} in {readings:,} readings "
            f"(the budget is one in {arl:,.0f})",
        ]
