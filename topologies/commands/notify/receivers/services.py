"""Chat, mail and paging services, through apprise."""

import logging
import re
import threading

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.pagerduty import NotifyPagerDuty

from streams.errors import InputError
from streams.incidents.alarm import Event
from topologies.commands.notify.message import sentences, title
from topologies.commands.notify.receivers.receiver import DeliveryError, Receiver

PAGERDUTY_SUMMARY = 1024


class _Statuses(logging.Handler):
    """Apprise logs tokens, so its log goes only here, where nothing but an HTTP status is kept."""

    def __init__(self) -> None:
        super().__init__()
        self.by_thread: dict[int | None, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.search(r"error=(\d{3})\b", record.getMessage()):
            self.by_thread[record.thread] = found[1]


_statuses = _Statuses()
for _log in map(logging.getLogger, ["apprise", "urllib3"]):
    _log.handlers, _log.propagate = [_statuses], False
    _log.setLevel(logging.WARNING)


class Service(Receiver):
    def __init__(self, address: str, name: str) -> None:
        # With no pictures, a message makes its reader fetch nothing.
        asset = AppriseAsset(
            app_id="cusumer", app_desc="cusumer", image_url_mask="", image_url_logo=""
        )
        if (service := Apprise.instantiate(address, asset=asset)) is None:
            raise InputError(
                'apprise cannot use its address. Write one URL such as "slack://A/B/C"; the '
                "apprise documentation has the form for each service."
            )
        self._service, self._name = service, name

    def send(self, incident: Event) -> None:
        service, text = self._service, sentences(incident)
        heading, body = title(self._name, incident), f"{text}\n{incident['link']}"
        if isinstance(service, NotifyPagerDuty):
            # So that updates and the end reach the alert that the first message raised.
            service.dedup, service.action, service.click = incident["id"], "map", incident["link"]
            heading, body = "", text.encode()[:PAGERDUTY_SUMMARY].decode(errors="ignore")
        taken = service.notify(
            body=body,
            title=heading,
            notify_type=NotifyType.FAILURE if incident["status"] == "open" else NotifyType.SUCCESS,
            body_format=NotifyFormat.TEXT,
        )
        status = _statuses.by_thread.pop(threading.get_ident(), None)
        if not taken:
            cause = f"answered {status}" if status else "could not be reached, or refused it"
            raise DeliveryError(f"{service.service_name} {cause}", refused=status == "400")
