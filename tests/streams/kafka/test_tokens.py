"""Getting, keeping and renewing tokens, from an issuer and from a hook."""

import asyncio
import gc
import pickle
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from streams.errors import CusumerError, InputError, RunError
from streams.kafka import tokens
from streams.kafka.tokens import Token, Tokens
from tests.issuer import CLIENT, SECRET, local_issuer
from topologies.config.kafka import KafkaSettings


@pytest.fixture
def issuer(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "secret").write_text(f"{SECRET}\r\n", "utf-8-sig")
    with local_issuer(authority) as running:
        yield running


@pytest.fixture
def connect(issuer, tmp_path):
    def connection(**changes):
        table = {
            "sasl_mechanism": "OAUTHBEARER",
            "oauth_token_url": issuer.url,
            "oauth_client_id": CLIENT,
            "oauth_client_secret_file": "secret",
            "oauth_ca_file": "ca.pem",
        }
        return KafkaSettings.model_validate(table | changes, context=tmp_path).connection()

    return connection


@pytest.fixture
def hooked(tmp_path, monkeypatch):
    def connection(code):
        (tmp_path / "own_hook.py").write_text(code)
        table = {"sasl_mechanism": "OAUTHBEARER", "oauth_hook": "own_hook:token"}
        return KafkaSettings.model_validate(table, context=tmp_path).connection()

    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield connection
    sys.modules.pop("own_hook", None)


class Source:
    """Tokens that last 100 s, by a clock that the test moves."""

    def __init__(self):
        self.now, self.asked, self.down = 1000.0, 0, False
        self.tokens = Tokens(self, {}, lambda: self.now)

    def __call__(self):
        self.asked += 1
        if self.down:
            raise RunError("It is down.")
        return Token(f"t{self.asked}", self.now + 100)

    def at(self, now):
        self.now = now
        return self.tokens.current().value


def test_both_libraries_in_many_threads_share_one_token_and_its_extensions(connect, issuer):
    extensions = {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    connection = connect(oauth_scope="read write", oauth_extensions=extensions)
    provider = connection.for_aiokafka()["sasl_oauth_token_provider"]
    with ThreadPoolExecutor(8) as threads:
        given = set(threads.map(lambda _: asyncio.run(provider.token()), range(8)))
    token, _, _, sent = connection.for_librdkafka()["oauth_cb"](None)

    assert given == {token}
    assert sent == provider.extensions() == extensions
    assert issuer.forms == [{"grant_type": "client_credentials", "scope": "read write"}]
    assert token not in repr(connection) + repr(connection.tokens.current())


def test_a_token_is_renewed_at_half_its_life():
    source = Source()

    assert [source.at(now) for now in (1000, 1049, 1051, 1100)] == ["t1", "t1", "t2", "t2"]


def test_an_outage_is_logged_and_fails_nothing_until_the_token_expires(caplog):
    source = Source()
    source.at(1000)
    source.down = True

    assert [source.at(now) for now in (1060, 1061, 1099)] == ["t1"] * 3
    assert source.asked == 3
    assert "It is down" in caplog.text
    with pytest.raises(RunError, match="It is down"):
        source.at(1100)
    with pytest.raises(ConnectionError, match="It is down"):
        asyncio.run(source.tokens.token())
    source.down = False
    assert source.at(1110) == "t4"


def test_no_garbage_is_collected_in_librdkafkas_thread():
    collecting = []

    def source():
        collecting.append(gc.isenabled())
        return Token("t", time.time() + 100)

    Tokens(source, {}).for_librdkafka(None)

    assert (collecting, gc.isenabled()) == ([False], True)


def test_a_source_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(tokens, "ANSWER_SECONDS", 0.01)
    released = threading.Event()

    with pytest.raises(RunError, match="gave no token"):
        Tokens(lambda: released.wait() and Token("late", 0), {}).current()
    released.set()


def test_a_pickled_connection_reads_a_replaced_secret(connect, issuer, tmp_path):
    connection = connect()
    connection.for_librdkafka()
    issuer.secret = "replaced"
    (tmp_path / "secret").write_text("replaced")
    pickle.loads(pickle.dumps(connection)).for_librdkafka()

    assert len(issuer.expiries) == 2


def test_an_issuer_may_want_the_secret_in_the_form(connect, issuer, monkeypatch):
    issuer.takes_header, issuer.secret = False, "from the variable"
    monkeypatch.setenv("CUSUMER_OAUTH_CLIENT_SECRET", issuer.secret)
    connect().for_librdkafka()

    assert len(issuer.expiries) == 1


def test_a_life_is_the_stated_one_else_the_jwts_else_five_minutes(connect, issuer):
    now = int(time.time())
    jwt = {"access_token": issuer.sign(now + 9000)}
    for answer, life in [
        (jwt | {"expires_in": "900"}, 900),
        (jwt, 9000),
        ({"access_token": "x"}, 300),
    ]:
        issuer.answer = 200, answer
        assert connect().tokens.current().expiry == pytest.approx(now + life, abs=100)


@pytest.mark.parametrize(
    ("answer", "changes", "status", "words"),
    [
        (None, {"oauth_client_id": "other"}, 2, "refused the login (HTTP 401, invalid_client)"),
        (None, {"oauth_client_secret_file": None}, 2, "Set CUSUMER_OAUTH_CLIENT_SECRET"),
        (None, {"oauth_client_secret_file": "none"}, 2, "Cannot read oauth_client_secret_file"),
        (None, {"oauth_ca_file": "secret"}, 2, "Cannot load oauth_ca_file"),
        (None, {"oauth_ca_file": None}, 1, "CERTIFICATE_VERIFY_FAILED"),
        ((400, {"error": "invalid_scope"}), {}, 2, "Check oauth_scope"),
        ((400, {"error": SECRET}), {}, 2, "refused the login (HTTP 400)"),
        ((503, SECRET), {}, 1, "answered HTTP 503"),
        ((302, {}), {}, 2, "HTTP 302 with no token"),
        ((200, ["a page"]), {}, 2, "HTTP 200 with no token"),
        ((200, {"access_token": f"Bearer {SECRET}"}), {}, 1, "the bare token"),
    ],
)
def test_a_failure_has_its_cause_and_no_secret(connect, issuer, answer, changes, status, words):
    issuer.answer = answer
    with pytest.raises(CusumerError) as failure:
        connect(**changes).for_librdkafka()

    assert words in str(failure.value)
    assert "staple" not in str(failure.value)
    assert failure.value.exit_status == status


def test_an_issuer_out_of_reach_is_named(connect):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}/token"
        with pytest.raises(RunError, match=f"{url} is out of reach"):
            connect(oauth_token_url=f"{url}?key=hidden").for_librdkafka()


@pytest.mark.parametrize(
    "expiry", ["4102444800", "4102444800.0", "4102444800000", "datetime(2100, 1, 1, tzinfo=UTC)"]
)
def test_a_hook_gives_seconds_milliseconds_or_a_datetime(hooked, expiry):
    connection = hooked(f"from datetime import *\ndef token(): return 'abc', {expiry}")

    assert connection.for_librdkafka()["oauth_cb"](None)[:2] == ("abc", 4102444800)


@pytest.mark.parametrize(
    ("code", "kind", "words"),
    [
        ("import absent_signer", InputError, 'needs the module "absent_signer"'),
        ("", InputError, "cannot be loaded: AttributeError. Check"),
        ("token = 'hunter2'", InputError, "is not a function"),
        ("def token(): return 'hunter2'", InputError, "must return a pair"),
        ("def token(): return 'hunter2', float('nan')", InputError, "must return a pair"),
        ("def token(): return 'hunter2', 900", RunError, "a time and not a duration"),
        ("def token(): raise KeyError('hunter2')", RunError, "KeyError at .*own_hook.py:1"),
    ],
)
def test_a_broken_hook_is_explained_with_no_secret(hooked, code, kind, words):
    with pytest.raises(kind, match=words) as failure:
        hooked(code).for_librdkafka()

    assert "hunter2" not in str(failure.value)
