"""The whole of `init`: sample, plan, write, and say what needs a look."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from streams.files.sheet import Choices
from streams.kafka.cluster import Cluster
from topologies.commands.init import sampling
from topologies.commands.init.fields import Sample
from topologies.commands.init.plan import plan_for
from topologies.commands.init.writing import summary, written
from topologies.config.loading import from_table, read_table
from topologies.config.section import Section
from topologies.terminal import say


def draft_for_topic(
    topic: str, choices: Choices, config: Path | None, brokers: str | None, registry: str | None
) -> str:
    given = read_table(config) if config else {}
    table: dict[str, Any] = {name: given[name] for name in ("kafka", "registry") if name in given}
    if registry and isinstance(own := table.get("registry", {}), dict):
        table["registry"] = own | {"url": registry}
    table["monitor"] = [{"topic": topic}]
    settings = from_table(table, config or Path("options"), brokers=brokers).settings
    schemas = settings.registry
    cluster = Cluster(settings.kafka.connection())
    sample = sampling.of_topic(cluster, topic, schemas.registry() if schemas else None)
    tables = {"kafka": _given(settings.kafka), "registry": _given(schemas) if schemas else {}}
    return draft(sample, choices, {name: own for name, own in tables.items() if own})


def draft_for_file(path: Path, choices: Choices, spelling: Mapping[str, Any]) -> str:
    """`spelling` has the choices that a config has no setting for."""
    sample = sampling.of_file(path, replace(choices, **spelling), say)
    if flags := [f"--{name} {shlex.quote(choice)}" for name, choice in spelling.items() if choice]:
        sample.doubt(f"Give cusumer replay {' '.join(flags)} too, since a config cannot say that.")
    return draft(sample, choices, {})


def draft(sample: Sample, choices: Choices, tables: Mapping[str, Mapping[str, Any]]) -> str:
    chosen = {"date_order": choices.date_order, "timezone": choices.zone and choices.zone.key}
    sample.settings |= {name: choice for name, choice in chosen.items() if choice}
    plan = plan_for(sample, choices.time_format, choices.time)
    for sentence in [summary(sample, plan), *sample.doubts]:
        say(sentence)
    return written(sample, plan, tables)


def _given(section: Section) -> dict[str, Any]:
    """With whole paths, since the new config may be saved anywhere. No setting is a secret."""
    given = section.model_dump(exclude_unset=True, exclude_none=True)
    return {name: own.absolute() if isinstance(own, Path) else own for name, own in given.items()}
