import base64
import hashlib
import hmac
import json
import logging
import re
import time
from email.utils import formatdate

import pytest
from apprise.plugins import pagerduty, slack

from streams.errors import InputError, RunError
from streams.incidents.alarm import Alarm
from streams.incidents.incident import Incident
from streams.incidents.rules import Rules
from tests.alarms import alarm
from tests.commands import wait_for
from tests.topologies.commands.notify.stand_ins import Mail, Web, alertmanager, free_port, running
from topologies.commands.notify.receivers.receiver import DeliveryError
from topologies.commands.notify.routes import routes_of
from topologies.commands.notify.sample import send_sample
from topologies.config.loading import from_table

ODD = "<!channel> <at>Ann</at> @here [a](http://x.test) <b>&lt;\r\nBcc: b@x.test"
LINK = "http://127.0.0.1:8300/?incident=1&alarm=2"


def configured(*tables):
    return from_table({"name": "fleet", "monitor": [{"name": "level"}], "notify": list(tables)})


def receiver(**table):
    return routes_of(configured(table))[0].receiver


def incident(keys=(ODD,), monitor="level", resolved=False):
    shared = {"tags.site": ODD}
    alarms = [Alarm.of(alarm(key, 0, monitor=monitor, labels=shared)) for key in keys]
    made = Incident.of(shared, alarms, alarms[0].time, Rules())
    return made.event(Rules(), resolved=resolved) | {"link": LINK, "revision": 1}


def assert_inert(text):
    assert not re.search(r"<!|&lt;!|<at>|<b>|@here|\]\(|://x|\nBcc", text)
    assert "channel" in text


@pytest.mark.parametrize(
    ("secret", "key"), [("sesame", b"sesame"), ("whsec_c2VzYW1lIQ==", b"sesame!")]
)
def test_a_webhook_gets_the_incident_signed_and_a_repeat_has_its_id(web, monkeypatch, secret, key):
    monkeypatch.setenv("HOOK_SECRET", secret)
    address = web.url.replace("//", "//ann:p%40ss@") + "/in?token=1"
    hook = receiver(webhook=address, secret="${HOOK_SECRET}", headers={"X-Team": "data"})
    for event in (incident(), incident(), incident(resolved=True)):
        hook.send(event)

    first, again, ended = (post.headers for post in web.posts)
    signed = f"{first['webhook-id']}.{first['webhook-timestamp']}.".encode() + web.posts[0].body
    signature = base64.b64encode(hmac.new(key, signed, hashlib.sha256).digest()).decode()
    assert first["webhook-signature"] == f"v1,{signature}"
    assert first["webhook-id"] == again["webhook-id"] != ended["webhook-id"]
    assert (web.posts[0].path, web.taken[0]) == ("/in?token=1", incident())
    assert (first["Authorization"], first["X-Team"]) == ("Basic YW5uOnBAc3M=", "data")
    assert first["Content-Type"] == "application/json"


@pytest.mark.parametrize(
    ("status", "headers", "wait", "refused"),
    [
        (429, {"Retry-After": "7"}, 7, False),
        (503, {"Retry-After": formatdate(4e9, usegmt=True)}, 3600, False),
        (500, {"Retry-After": "soon"}, 0, False),
        (302, {"Location": "/login"}, 0, False),
        (413, {}, 0, True),
    ],
)
def test_only_a_2xx_is_a_delivery(web, status, headers, wait, refused):
    web.answer = lambda post: (status, headers)
    with pytest.raises(DeliveryError, match=f"it answered {status}") as raised:
        receiver(webhook=web.url).send(incident())
    assert (raised.value.retry_after, raised.value.refused) == (wait, refused)


def test_a_real_alertmanager_has_one_alert_from_beginning_to_end(web, tmp_path):
    with alertmanager(tmp_path, web.url) as (url, alerts):
        manager = receiver(alertmanager=url)
        manager.send(incident())
        (first,) = alerts()
        wait_for(lambda: web.taken, "Alertmanager to pass it on")
        manager.send(incident([ODD, "z"]))
        (grown,) = alerts()
        manager.send(incident([ODD, "z"], resolved=True))
        wait_for(lambda: web.taken[-1]["status"] == "resolved", "Alertmanager to pass on its end")
        assert alerts() == []

    assert first["fingerprint"] == grown["fingerprint"]
    assert (first["annotations"]["keys"], grown["annotations"]["keys"]) == ("1", "2")
    assert first["labels"].keys() == {"alertname", "cusumer", "incident", "tags_site"}
    assert (first["startsAt"], first["generatorURL"]) == ("2026-02-28T23:59:30.000Z", LINK)
    assert Alarm.of(alarm("k", 0, time=first["endsAt"])).time > time.time() + 10 * manager.refresh
    assert_inert(json.dumps(grown["annotations"]))
    assert "<" not in first["labels"]["tags_site"]


@pytest.mark.parametrize("options", ["", "?blocks=yes", "?format=markdown"])
def test_slack_gets_the_sentence_and_no_mention(web, monkeypatch, options):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", web.url)
    receiver(apprise=f"slack://T1/B2/c3{options}").send(incident(monitor=ODD))

    (post,) = web.posts
    assert post.path == "/T1/B2/c3"
    assert "rose from 10 to 20" in post.body.decode()
    assert "127.0.0.1:8300" in post.body.decode().replace("\\", "")
    assert_inert(post.body.decode())


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_teams_gets_a_card_with_no_mention():
    with running(Web(tls=True)) as web:
        address = f"workflows://127.0.0.1:{web.server_port}/flow/signature?verify=no"
        receiver(apprise=address).send(incident(monitor=ODD))

    (attachment,) = web.taken[0]["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert "entities" not in attachment["content"]["msteams"]
    for block in attachment["content"]["body"]:
        assert_inert(block["text"])


def test_pagerduty_is_triggered_and_resolved_under_one_key(web, monkeypatch):
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", web.url)
    pager, keys = receiver(apprise="pagerduty://routing@api"), [c * 300 for c in "äöü"]
    pager.send(incident(keys, "é" * 200))
    pager.send(incident(keys, "é" * 200, resolved=True))

    trigger, resolve = web.taken
    assert (trigger["event_action"], resolve["event_action"]) == ("trigger", "resolve")
    assert trigger["dedup_key"] == resolve["dedup_key"] == incident(keys, "é" * 200)["id"]
    assert 1000 < len(trigger["payload"]["summary"].encode()) <= 1024
    assert (trigger["routing_key"], trigger["links"]) == ("routing", [{"href": LINK}])


def test_mail_has_no_header_from_a_key(monkeypatch):
    monkeypatch.setattr("socket.getfqdn", lambda *_: "localhost")
    with running(Mail()) as server:
        address = f"mailto://127.0.0.1:{server.server_address[1]}?from=a@x.test&to=c@x.test"
        receiver(apprise=address).send(incident(monitor=ODD))

    (mail,) = server.mails
    assert (mail["To"], mail["Bcc"], mail.get_content_type()) == ("c@x.test", None, "text/plain")
    assert mail["Subject"].startswith("Incident in fleet: ")
    assert mail.get_content().strip().endswith(LINK)
    assert_inert(mail["Subject"] + mail.get_content())


def test_a_sample_goes_to_all_and_failures_are_told_without_secrets(
    web, capsys, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler()])
    web.answer = lambda post: (429 if "busy" in post.path else 200, {})
    config = configured(
        {"webhook": f"http://ann:sesame@127.0.0.1:{free_port()}/sesame"},
        {"apprise": f"json://127.0.0.1:{web.server_port}/busy/sesame"},
        {"webhook": web.url, "monitors": "level"},
    )
    routes = routes_of(config)
    capsys.readouterr()
    with pytest.raises(RunError, match="2 receivers failed"):
        send_sample(config, routes)

    assert capsys.readouterr().err.splitlines() == [
        "webhook-1 did not take the sample: Connection refused.",
        "apprise-2 did not take the sample: JSON answered 429.",
        "webhook-3 took the sample.",
    ]
    assert web.taken[0]["summary"].startswith("This is a test")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ([], "names no receiver"),
        ([{}], "exactly one of"),
        ([{"webhook": "http://a/sesame", "apprise": "json://a"}], "exactly one of"),
        ([{"webhok": "http://a/sesame"}], 'Did you mean "webhook"'),
        ([{"webhook": ["http://a/sesame"]}], "webhook should be a valid string"),
        ([{"webhook": "a/sesame"}], "must be a URL"),
        ([{"webhook": "http://a:sesame/"}], "must be a URL"),
        ([{"apprise": "nosuch://sesame"}], "apprise cannot use"),
        ([{"webhook": "http://a/${NOT_SET_HERE}"}], "NOT_SET_HERE is not set"),
        ([{"webhook": "http://a", "headers": {"A": "sesame\nB: 1"}}], "one line of ASCII"),
        ([{"webhook": "http://a", "monitors": ["levle"]}], 'Did you mean "level"'),
        ([{"webhook": "http://a", "labels": {"tags": {"site": "x"}}}], "needs quotes"),
        ([{"webhook": "http://a"}] * 2, r"\[\[notify\]\] 2: it repeats"),
    ],
)
def test_a_wrong_table_is_explained_and_not_echoed(tables, words):
    with pytest.raises(InputError, match=words) as raised:
        routes_of(configured(*tables))
    assert "sesame" not in str(raised.value)
