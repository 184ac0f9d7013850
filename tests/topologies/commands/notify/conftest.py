import socket

import pytest

from tests.topologies.commands.notify.stand_ins import Web, running


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """So that no service's own address can be reached, whatever a test leaves out."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def web():
    with running(Web()) as server:
        yield server
