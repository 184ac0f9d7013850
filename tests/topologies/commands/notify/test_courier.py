import math
from itertools import pairwise
from types import SimpleNamespace

import pytest

from topologies.commands.notify import courier as module
from topologies.commands.notify.courier import Courier
from topologies.commands.notify.receivers.receiver import DeliveryError

A, B = {"id": "a"}, {"id": "b"}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def courier_to(failures):
    def send(incident):
        if error := failures.get(incident["id"]):
            raise error

    return Courier(SimpleNamespace(name="hook", receiver=SimpleNamespace(send=send)))


def round_of(courier, due, until=math.inf):
    courier.start(courier.choose(due), until)
    courier._thread.join()
    return list(courier.delivered())


def test_it_waits_longer_after_each_failure_up_to_a_limit(clock):
    courier, tried = courier_to({"a": DeliveryError("down")}), []
    for clock.now in range(300):
        if courier.is_ready:
            tried.append(clock.now)
            round_of(courier, [A])
    gaps = [later - earlier for earlier, later in pairwise(tried)]
    assert gaps[:3] == [1, 2, 4]
    assert all(24 <= gap <= 30 for gap in gaps[5:])


def test_it_waits_as_long_as_a_receiver_asks(clock):
    courier = courier_to({"a": DeliveryError("busy", retry_after=120)})
    assert round_of(courier, [A, B]) == []
    assert [courier.is_ready for clock.now in (119, 120)] == [False, True]


def test_an_incident_that_is_refused_holds_up_no_other(clock):
    courier = courier_to({"a": DeliveryError("too large", refused=True)})
    assert round_of(courier, [A, B]) == [B]
    assert (courier.is_ready, courier.choose([A])) == (True, [])
    clock.now = 1
    assert courier.choose([A]) == [A]


def test_one_that_always_fails_goes_last_and_a_librarys_words_are_not_logged(clock, caplog):
    courier = courier_to({"a": ValueError("https://host/sesame")})
    assert round_of(courier, [A, B]) == []
    clock.now = 1
    assert round_of(courier, [A, B]) == [B]
    assert "ValueError" in caplog.text
    assert "sesame" not in caplog.text


def test_nothing_is_sent_once_another_copy_may_have_taken_over(clock):
    clock.now = 6
    assert round_of(courier_to({}), [A], until=5) == []
