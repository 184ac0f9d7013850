"""The monitors of a whole config: which to keep, their names, silence and their shared budget."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from streams.errors import InputError
from streams.formats.times import TimeFormat
from topologies.commands.init import pace
from topologies.commands.init.fields import Sample
from topologies.commands.init.grouping import Grouping
from topologies.commands.init.proposals import Proposal, Proposer
from topologies.survey.readings import FEWEST_READINGS
from topologies.terminal import plain

MOST_MONITORS = 50
LONGEST_NAME = 150


class Plan(NamedTuple):
    monitors: list[Proposal]
    unwatched: list[str]
    """The names of those that there was no room for."""
    arl: int


def plan_for(sample: Sample, spelling: TimeFormat, time: str | None = None) -> Plan:
    proposals = _proposals(sample, spelling, time)
    if not proposals:
        seen = ", ".join(map(repr, list(sample.tables[0].fields)[:30])) or "none"
        raise InputError(
            f"{sample.name} has no numbers to watch, and too few times to count its records by. "
            f"{' '.join(sample.doubts)} Run init on more records, or write a monitor with value "
            f"or flag. The fields seen: {seen}.".replace(".  Run", ". Run")
        )
    if all(p.settings.get("aggregate") == "count" for p in proposals) and not sample.doubts:
        sample.doubt(
            "No number was found, so the records are only counted. If one lies inside text, take "
            "it with a named group in where, and set value to that name."
        )
    kept = _fair_share(proposals)
    monitors = _with_silence(_named([p for i, p in enumerate(proposals) if i in kept]), sample)
    unwatched = [p.name for i, p in enumerate(proposals) if i not in kept]
    if unwatched:
        sample.doubt(
            f"{len(unwatched):,} more fields are not watched, to keep to {MOST_MONITORS} monitors. "
            "The end of the config lists them. Copy a monitor for any that matters, and set value."
        )
    if max(m.group.rhythm.sizes.max() for m in monitors) < FEWEST_READINGS:
        sample.doubt("No series has many records in the sample, so key is a guess from the names.")
    return Plan(monitors, unwatched, pace.arl(sum(monitor.rate for monitor in monitors)))


def _proposals(sample: Sample, spelling: TimeFormat, time: str | None) -> list[Proposal]:
    groupings = [Grouping(table, sample, spelling, time) for table in sample.tables if table.fields]
    is_found = (g.table.time or (g.clock.field and g.clock.field.path == time) for g in groupings)
    if time and not any(is_found):
        raise InputError(f"{sample.name} has no times in {time!r}. Check --time.")
    are_envelopes = any(grouping.roles.values for grouping in groupings[1:])
    proposals: list[Proposal] = []
    for grouping in groupings:
        proposer = Proposer(grouping)
        own = [*proposer.flags(), *proposer.values()]
        if grouping.table.each:
            is_counted = (
                bool(grouping.logged) or grouping.table.are_events or not (proposals or own)
            )
        else:
            is_counted = bool(own) or not are_envelopes
        proposals += [*(proposer.counts() if is_counted else ()), *own]
    return proposals


def _fair_share(proposals: list[Proposal]) -> set[int]:
    """Those that moved most take half the places, and the rest go to each branch in turn."""
    by_unrest = sorted(range(len(proposals)), key=lambda i: -proposals[i].unrest)
    restless, turns, order = set(by_unrest[: MOST_MONITORS // 2]), Counter[object](), []
    for i, proposal in enumerate(proposals):
        is_constant = proposal.unrest == 0
        turns[branch := (id(proposal.group), proposal.name.rpartition(".")[0], is_constant)] += 1
        order.append((is_constant, i not in restless, turns[branch], i))
    return {i for *_, i in sorted(order)[:MOST_MONITORS]}


def _named(proposals: list[Proposal]) -> list[Proposal]:
    taken, named = set[str](), []
    for proposal in proposals:
        each = proposal.settings.get("each", "$")
        name = plain(proposal.name if each == "$" else f"{each}.{proposal.name}")
        name = "".join(c if c.isprintable() else " " for c in name)[-LONGEST_NAME:]
        numbered = (f"{name} {n}" if n > 1 else name for n in range(1, len(proposals) + 2))
        taken.add(name := next(own for own in numbered if own not in taken))
        named.append(replace(proposal, name=name))
    return named


def _with_silence(proposals: list[Proposal], sample: Sample) -> list[Proposal]:
    """Once for each set of series, so that a dead host does not raise an alarm for each field."""
    covered, monitors = set[tuple[str, ...]](), []
    for proposal in proposals:
        group = proposal.group
        series = set(proposal.series)
        is_timed = "time" in proposal.settings or not sample.is_file
        limit = pace.silence(group.rhythm) if group.on_schedule and is_timed else None
        wanted = limit and not series <= covered and "ttl" not in proposal.settings
        covered |= series if wanted else set()
        silence = {"silence": pace.spelled(limit)} if limit and wanted else {}
        monitors.append(replace(proposal, settings=proposal.settings | silence))
    return monitors
