import socket

import pytest

from streams.errors import InputError
from tests.commands import cusumer
from topologies.config import loading as config

MONITOR = '[[monitor]]\nname = "temperature"\ntopic = "telemetry"\n'
DETECTOR = f"{MONITOR}[monitor.detector]\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **flags):
        (tmp_path / "fleet.toml").write_bytes(text.encode(encoding))
        return config.load(tmp_path / "fleet.toml", **flags)

    return write_and_load


def test_a_topic_is_all_that_a_config_needs(load):
    (monitor,) = load('[[monitor]]\ntopic = "telemetry"').monitors()

    assert (monitor.name, monitor.value, monitor.detector.kind) == ("telemetry", ("value",), "auto")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(load, encoding):
    assert load(MONITOR.replace("\n", "\r\n"), encoding).settings == load(MONITOR).settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f'{DETECTOR}kind = "cusm"',
            'monitor "temperature": no detector "cusm". Did you mean "cusum"?',
        ),
        (f'{DETECTOR}kind = "cusum"\nshfit = 1', 'no setting "shfit". Did you mean "shift"?'),
        (f'{DETECTOR}kind = "cusum"\nsd = -1', "sd must be a number above 0"),
        (f"{MONITOR}tpoic = 1", 'no setting "tpoic". Did you mean "topic"?'),
        (f'{MONITOR}kind = "glr"', "It belongs under [monitor.detector]."),
        (f'brokers = "a:1"\n{MONITOR}', "It belongs under [kafka]."),
        (f"{MONITOR}arl = 1e6\nthreshold = 3", "Give only one."),
        (f"{MONITOR}arl = 0.5", "arl must be a number at least 10"),
        (f'{MONITOR}arl = "many"', "arl should be a valid number, not 'many'"),
        (f'{MONITOR}ttl = "soon"', "ttl must be a positive duration"),
        (f"{MONITOR}snapshot_every = -1", "snapshot_every should be greater than or equal to 0"),
        (f'{MONITOR}value = ["a", "b"]', "not a vector of 2"),
        (f'name = "my fleet"\n{MONITOR}', "name cannot be 'my fleet'"),
        (f'[kafka]\nusername = "me"\n{MONITOR}', "go together"),
        (MONITOR * 2, 'two monitors are named "temperature"'),
        ('[[monitor]]\nname = "a"', "it has no topic"),
        ('[monitor]\ntopic = "a"', "double brackets"),
        ("", "at least one [[monitor]]"),
        ("name = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, text, message):
    with pytest.raises(InputError, match=r"fleet\.toml") as refusal:
        load(text).monitors()

    assert message in str(refusal.value)


def test_variables_override_the_file_and_flags_override_both(load, monkeypatch):
    text = f'[kafka]\nbrokers = ["file:1", "file:2"]\n[worker]\nport = 1\n{MONITOR}'
    assert load(text).settings.kafka.brokers == "file:1,file:2"

    monkeypatch.setenv("CUSUMER_BROKERS", "variable:1")
    monkeypatch.setenv("CUSUMER_PORT", "2")
    settings = load(text, brokers="flag:1", port=None).settings
    assert (settings.kafka.brokers, settings.worker.port) == ("flag:1", 2)


@pytest.mark.parametrize("line", ['password = "hunter2"', 'brokers = "me:hunter2@kafka:9092"'])
def test_a_secret_in_a_config_is_refused_and_not_echoed(load, line):
    with pytest.raises(InputError) as refusal:
        load(f"[kafka]\n{line}\n{MONITOR}")

    assert "hunter2" not in str(refusal.value)


def test_sasl_implies_tls_and_keeps_its_password_out_of_sight(load, monkeypatch):
    monkeypatch.setenv("CUSUMER_PASSWORD", "hunter2")
    text = f'[kafka]\nsasl_mechanism = "PLAIN"\nusername = "me"\n{MONITOR}'
    connection = load(text).settings.kafka.connection()

    assert (connection.protocol, connection.password) == ("SASL_SSL", "hunter2")
    assert "hunter2" not in repr(connection)


def test_an_unreachable_broker_gets_one_sentence(load):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        result = cusumer("replay", load(MONITOR).path, "--brokers", address)

    assert result.returncode == 1
    assert result.stderr.startswith(f"Cannot reach Kafka at {address}")
    assert len(result.stderr.splitlines()) == 1
