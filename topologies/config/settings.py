"""A whole config file."""

from typing import Annotated

from pydantic import Field

from topologies.config.incidents import IncidentSettings
from topologies.config.kafka import KafkaSettings
from topologies.config.monitor import MonitorSettings
from topologies.config.notify import NotifySettings
from topologies.config.registry import RegistrySettings
from topologies.config.section import KafkaName, Section
from topologies.config.worker import WorkerSettings


class Settings(Section):
    name: KafkaName = "cusumer"
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()
    registry: RegistrySettings | None = None
    monitor: Annotated[list[MonitorSettings], Field(min_length=1)]
    incidents: IncidentSettings = IncidentSettings()
    notify: list[NotifySettings] = []
