import random
import ssl
import traceback

import pytest
import trustme
from pydantic import ValidationError

from streams.errors import InputError, RunError
from streams.formats.documents import Format
from streams.formats.registry import catalog
from tests.streams.formats.reading import documents, fault, fetching, records
from tests.streams.formats.registry.stand_in import stand_in
from topologies.config.registry import RegistrySettings


def seven(registry, **entry):
    return registry.add('"int"', **entry) + b"\x0e"


def failure(form, payload):
    with pytest.raises(RunError) as raised:
        documents(form, payload)
    return "".join(traceback.format_exception(raised.value))


def configured(**table):
    return Format(registry=RegistrySettings(**table).registry())


@pytest.mark.parametrize(
    ("answer", "clue"),
    [
        ((500, {"error_code": 50001}), "HTTP 500. Check its health"),
        ((429, b""), "HTTP 429"),
        ((403, {"error_code": 40301}), "lets us read"),
        ((404, b"<html>no such page</html>"), "root of its Confluent API"),
        ((404, {"error_code": 404}), "root of its Confluent API"),
        ((200, b"<html>log in</html>"), "no schema"),
        ((200, {"schema": None}), "no schema"),
    ],
)
def test_a_failing_registry_rejects_nothing_and_is_asked_again(registry, answer, clue):
    payload, registry.failure = seven(registry), answer
    assert clue in failure(registry.format(), payload)

    registry.failure = None
    assert documents(registry.format(), payload) == [7]


def test_a_slow_registry_is_given_up_on_for_now(registry):
    registry.awake.clear()

    assert "did not answer in 0.05 s" in failure(registry.format(timeout=0.05), seven(registry))


def test_known_schemas_outlive_the_registry():
    with stand_in() as registry:
        known, other = seven(registry), seven(registry)
        documents(registry.format(), known)

    assert documents(registry.format(), known) == [7]
    assert "out of reach (Connection refused)" in failure(registry.format(), other)


def test_an_unknown_id_is_asked_about_once_a_batch_and_is_read_once_it_exists(registry):
    payload = (9).to_bytes(5) + b"\x0e"
    found = fetching(registry.format().documents, records(*[payload] * 1000))
    assert (len(found.faults), len(registry.asked)) == (1000, 1)
    assert "Schema 9 is not in the registry" in found.faults[0].detail

    registry.add('"int"', number=9)
    assert documents(registry.format(), payload) == [7]


def test_a_missing_reference_is_looked_for_again(registry):
    prefix = registry.add('"N"', references=[{"name": "N", "subject": "n", "version": 1}])
    assert "reference 'N' is missing" in fault(registry.format(), prefix + b"\x00").detail

    registry.add({"type": "enum", "name": "N", "symbols": ["A"]}, subject="n")
    assert documents(registry.format(), prefix + b"\x00") == ["A"]


@pytest.mark.parametrize("lists", [True, False])
def test_a_flood_of_ids_costs_few_requests_and_no_good_record(registry, lists):
    registry.lists, rng = lists, random.Random(0)
    good = [seven(registry, number=number) for number in (1, 2, 100_001)]
    flood = [rng.randrange(2**32).to_bytes(5) for _ in range(5000)]

    found = fetching(registry.format().documents, records(*flood, *good))

    assert (len(found.faults), found.values[-3:]) == (5000, [7, 7, 7])
    assert len(registry.asked) < 60


def test_ids_that_can_only_be_asked_about_one_by_one_are_paced(registry, clock):
    registry.lists, began = False, clock.now
    flood = [number.to_bytes(5) for number in range(1000, 1500)]

    found = fetching(registry.format().documents, records(*flood, seven(registry)))

    assert (len(found.faults), found.values[-1]) == (500, 7)
    assert len(registry.asked) <= 100 + 50 * (clock.now - began)


def test_what_is_remembered_of_a_flood_is_bounded(registry, monkeypatch):
    monkeypatch.setattr(catalog, "MOST_REFUSALS_KEPT", 1000)
    form = registry.format()
    seven(registry)
    for start in range(1000, 4000, 500):
        flood = [number.to_bytes(5) for number in range(start, start + 500)]
        fetching(form.documents, records(*flood))

    assert sum(map(len, catalog.catalog_of(form.registry).refusals.values())) <= 1500


def test_basic_credentials_come_from_the_environment_and_are_never_shown(registry, monkeypatch):
    registry.credentials = "Basic bWU6cmlnaHQ="
    monkeypatch.setenv("CUSUMER_REGISTRY_PASSWORD", "hunter2")
    shown = failure(configured(url=registry.url, username="me"), seven(registry))
    assert "HTTP 401" in shown
    assert "hunter2" not in shown and "bWU6" not in shown

    monkeypatch.setenv("CUSUMER_REGISTRY_PASSWORD", "right")
    assert documents(configured(url=registry.url, username="me"), seven(registry)) == [7]


def test_a_token_is_read_anew_from_its_file_and_is_never_shown(registry, tmp_path):
    registry.credentials = "Bearer fresh"
    (token := tmp_path / "token").write_text("hunter2\nhunter2")
    form = configured(url=registry.url, token_file=token)
    assert "hunter2" not in failure(form, seven(registry))

    token.write_text("fresh\n")
    assert documents(form, seven(registry)) == [7]


def test_tls_checks_both_ends(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("me").private_key_and_cert_chain_pem.write_to_path(me := tmp_path / "me")
    with stand_in(context) as registry:
        payload, url = seven(registry), registry.url

        assert "CERTIFICATE_VERIFY_FAILED" in failure(configured(url=url), payload)
        assert "The schema registry at" in failure(configured(url=url, ca_file=ca), payload)
        assert documents(configured(url=url, ca_file=ca, cert_file=me, key_file=me), payload) == [7]


@pytest.mark.parametrize(
    ("table", "clue"),
    [
        ({"url": "http://me:hunter2@registry"}, "no credentials"),
        ({"url": "registry:8081"}, "one address"),
        ({"password": "hunter2"}, "CUSUMER_REGISTRY_PASSWORD or password_file"),
        ({"token": "hunter2"}, "CUSUMER_REGISTRY_TOKEN or token_file"),
        ({"username": "me"}, "needs a password"),
        ({"username": "me", "password_file": "absent"}, "Cannot read password_file"),
        ({"username": "me", "token_file": "t"}, "only one"),
        ({"cert_file": "c"}, "go together"),
        ({"ca_file": "absent"}, "TLS files"),
        ({"url": "http://registry", "ca_file": "c"}, "https://"),
    ],
)
def test_a_wrong_setting_is_explained(table, clue):
    with pytest.raises((ValidationError, InputError), match=clue) as raised:
        configured(**{"url": "https://registry"} | table)

    assert "hunter2" not in str(raised.value)
