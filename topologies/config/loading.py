"""Reading a config: the file, then CUSUMER_* variables, then flags, each overriding the last."""

import codecs
import logging
import os
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from detectors import registry
from detectors.bases.detector import Detector
from detectors.settings.parameters import ParameterError, suggest
from streams.errors import InputError, quoted
from streams.formats.registry.client import Registry
from streams.kafka.cluster import Cluster
from streams.monitor import Monitor
from topologies.config.incidents import IncidentSettings
from topologies.config.kafka import KafkaSettings
from topologies.config.monitor import MonitorSettings
from topologies.config.notify import NotifySettings
from topologies.config.registry import RegistrySettings
from topologies.config.section import Section
from topologies.config.settings import Settings
from topologies.config.worker import WorkerSettings

log = logging.getLogger(__name__)

OVERRIDABLE: dict[str, type[Section]] = {"kafka": KafkaSettings, "worker": WorkerSettings}
TABLES: dict[str, type[Section]] = {
    **OVERRIDABLE,
    "monitor": MonitorSettings,
    "registry": RegistrySettings,
    "incidents": IncidentSettings,
    "notify": NotifySettings,
}
REPEATED = ("monitor", "notify")


@dataclass(frozen=True)
class Config:
    path: Path
    settings: Settings

    def detectors(self) -> list[tuple[MonitorSettings, Detector]]:
        return [(monitor, self._detector(monitor)) for monitor in self.settings.monitor]

    def monitors(self, *, for_file: bool = False) -> list[Monitor]:
        """With thresholds found and kernels compiled. Only a file's monitors need no topic."""
        if not for_file:
            self.topics()
        schemas = self.settings.registry.registry() if self.settings.registry else None
        return [self._monitor(*pair, schemas) for pair in self.detectors()]

    def topics(self) -> list[str]:
        for monitor in self.settings.monitor:
            with self.blaming(monitor):
                if monitor.topic is None:
                    raise ParameterError('it has no topic. Add one, as in topic = "telemetry".')
        return list(dict.fromkeys(str(monitor.topic) for monitor in self.settings.monitor))

    def connect(self) -> Cluster:
        """Checks the config, the cluster and the source topics, in that order and quickly."""
        topics, _ = self.topics(), self.detectors()
        cluster = Cluster(self.settings.kafka.connection())
        for topic in topics:
            cluster.require(topic)
        return cluster

    @contextmanager
    def blaming(self, monitor: MonitorSettings) -> Iterator[None]:
        """Say which monitor of which file a wrong parameter belongs to."""
        try:
            yield
        except ParameterError as error:
            raise InputError(f'{self.path}: monitor "{monitor.label}": {error}') from None

    def _detector(self, monitor: MonitorSettings) -> Detector:
        table, components = dict(monitor.detector), len(monitor.value)
        if isinstance(table.get("reference"), str):
            table["reference"] = str(self.path.parent / table["reference"])
        with self.blaming(monitor):
            if components > 1 and table.setdefault("dimension", components) != components:
                raise ParameterError(f"value lists {components} fields. Leave out dimension.")
            return registry.create(table)

    def _monitor(
        self, monitor: MonitorSettings, detector: Detector, schemas: Registry | None
    ) -> Monitor:
        with self.blaming(monitor):
            built = monitor.monitor(detector, schemas)
            _ = built.chain
            for caution in detector.cautions(built.threshold):
                log.warning('%s: monitor "%s": %s', self.path, monitor.label, caution)
        return built


def load(path: Path, **flags: object) -> Config:
    """Flags are settings of [kafka] or [worker]; one that is None was not given."""
    return from_table(read_table(path), path, **flags)


def from_table(table: Mapping[str, Any], path: Path = Path("options"), **flags: object) -> Config:
    table = _overridden(table, flags)
    try:
        settings = Settings.model_validate(table, context=path.parent)
    except ValidationError as invalid:
        # A misspelt name also shows as a missing one; the misspelling is the better clue.
        first = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(first, table)}") from None
    for label, count in Counter(monitor.label for monitor in settings.monitor).items():
        if count > 1:
            raise InputError(f'{path}: two monitors are named "{label}". Give each its own name.')
    return Config(path, settings)


def read_table(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the config as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Mend that line" if path.suffix == ".toml" else "A data file goes after --file"
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}.") from None


def _overridden(table: Mapping[str, Any], flags: Mapping[str, object]) -> dict[str, Any]:
    merged = dict(table)
    if name := os.environ.get("CUSUMER_NAME"):
        merged["name"] = name
    for section, model in OVERRIDABLE.items():
        for setting in model.model_fields:
            value = flags.get(setting)
            if value is None:
                value = _from_environment(setting)
            if value is not None and isinstance(merged.get(section, {}), dict):
                if setting.endswith(("_file", "_dir")):
                    value = Path(str(value)).expanduser().absolute()
                merged[section] = {**merged.get(section, {}), setting: value}
    return merged


def _from_environment(setting: str) -> str | None:
    value = os.environ.get(f"CUSUMER_{setting.upper()}")
    # Kubernetes sets CUSUMER_PORT=tcp://... wherever there is a Service named cusumer.
    return None if not value or (setting == "port" and value.startswith("tcp://")) else value


def _explain(error: ErrorDetails, table: Mapping[str, Any]) -> str:
    location = error["loc"]
    where, model, inner = "", Settings, location
    if location == ("monitor",):
        return "it needs at least one [[monitor]] table, written with double brackets."
    if location == ("notify",):
        return "write each receiver as a [[notify]] table, with double brackets."
    if len(location) > 1 and location[0] == "monitor":
        monitor = table["monitor"][location[1]]
        name = monitor.get("name") if isinstance(monitor, dict) else None
        where, inner = f'monitor "{name or int(location[1]) + 1}": ', location[2:]
    elif len(location) > 1 and location[0] == "notify":
        where, inner = f"[[notify]] {int(location[1]) + 1}: ", location[2:]
    elif location and location[0] in TABLES:
        where, inner = f"[{location[0]}]: ", location[1:]
    setting = str(inner[0]) if inner else "it"
    if error["type"] == "value_error":
        return where + error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        known = (TABLES[str(location[0])] if where else model).model_fields
        return f'{where}no setting "{setting}". {_remedy(setting, known, location[0])}'
    should = error["msg"].partition(" should ")[2] or "be valid"
    if location[:1] in (("notify",), ("registry",)):  # What was given may hold a token.
        return f"{where}{setting} should {should}."
    return f"{where}{setting} should {should}, not {quoted(error['input'])}."


def _remedy(setting: str, known: Mapping[str, object], section: object) -> str:
    for name, model in TABLES.items():
        if setting in model.model_fields:
            return f"It belongs under {f'[[{name}]]' if name in REPEATED else f'[{name}]'}."
    if section == "monitor" and setting in ("kind", "family", "mean", "sd", "shift", "side"):
        return "It belongs under [monitor.detector]."
    return suggest(setting, known)
