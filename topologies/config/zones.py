"""The timezone of a whole config."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from topologies.config.loading import Config


def in_zone(config: Config, zone: ZoneInfo | None) -> Config:
    """With every monitor's timezone overridden, if a zone is given."""
    if zone is None:
        return config
    monitors = [m.model_copy(update={"timezone": zone.key}) for m in config.settings.monitor]
    return replace(config, settings=config.settings.model_copy(update={"monitor": monitors}))


def shared_zone(config: Config) -> ZoneInfo | None:
    """The zone of the monitors that name one, unless they differ."""
    zones = {monitor.zone for monitor in config.settings.monitor} - {None}
    return zones.pop() if len(zones) == 1 else None
