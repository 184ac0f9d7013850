"""The receivers that a config names."""

from dataclasses import dataclass

from detectors.settings.parameters import suggest
from streams.errors import InputError
from streams.incidents.alarm import digest
from topologies.commands.notify.receivers.alertmanager import Alertmanager
from topologies.commands.notify.receivers.receiver import Receiver
from topologies.commands.notify.receivers.webhook import Webhook
from topologies.config.loading import Config
from topologies.config.notify import NotifySettings, expanded


@dataclass(frozen=True)
class Route:
    name: str
    """For logs and metrics: its kind, and its place in the config."""
    id: str
    """For the record of what it was told. Moving its table does not change it."""
    settings: NotifySettings
    receiver: Receiver


def routes_of(config: Config) -> list[Route]:
    if not config.settings.notify:
        raise InputError(
            f"{config.path} names no receiver. Add a [[notify]] table, with a line such as "
            'webhook = "https://hooks.internal/cusumer".'
        )
    routes: dict[str, Route] = {}
    for place, settings in enumerate(config.settings.notify, 1):
        try:
            _check_monitors(config, settings)
            identity = digest(settings.address, settings.monitors, settings.labels)
            if identity in routes:
                raise InputError("it repeats an earlier table. Remove one of them.")
            receiver = _receiver(settings, config.settings.name)
        except InputError as error:
            raise InputError(f"{config.path}: [[notify]] {place}: {error}") from None
        routes[identity] = Route(f"{settings.kind}-{place}", identity, settings, receiver)
    return list(routes.values())


def _check_monitors(config: Config, settings: NotifySettings) -> None:
    """A misspelt name would leave the receiver silent for ever."""
    known = [monitor.label for monitor in config.settings.monitor]
    for name in settings.monitors:
        if name not in known:
            raise InputError(f'there is no monitor "{name}". {suggest(name, known)}')


def _receiver(settings: NotifySettings, name: str) -> Receiver:
    headers = {header: expanded(text) for header, text in settings.headers.items()}
    if settings.webhook:
        return Webhook(settings.address, headers, settings.secret and expanded(settings.secret))
    if settings.alertmanager:
        return Alertmanager(settings.address, headers, name)
    from topologies.commands.notify.receivers.services import Service

    return Service(settings.address, name)
