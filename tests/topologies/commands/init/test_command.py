"""The command itself, and a real topic."""

import tomllib

import pytest

from streams.errors import InputError
from streams.files.sheet import Choices
from tests.commands import cusumer, json_lines
from tests.streams.formats.registry.stand_in import stand_in
from tests.topologies.commands.init.shapes import START, encoded, records_of
from topologies.commands.init import sampling
from topologies.commands.init.command import init
from topologies.commands.init.drafting import draft_for_topic


def produce(deployment, records):
    for _, key, value, headers in records:
        deployment.writer.send(deployment.topic, key, value, headers=headers)
    deployment.writer.flush()


def test_a_topics_config_replays_with_no_edit(deployment, tmp_path):
    produce(deployment, records_of("cloud_events_binary"))

    written = cusumer("init", "--topic", deployment.topic, "--brokers", deployment.broker.address)
    (config := tmp_path / "new.toml").write_text(written.stdout)
    replayed = cusumer("replay", config)

    assert "CloudEvents" in written.stderr
    assert "1 monitor of 3 series" in written.stderr
    assert [alarm["key"] for alarm in json_lines(replayed.stdout)] == ["/hosts/web-2"]


def test_a_log_from_a_pipe_replays_with_no_edit(tmp_path):
    log = "\n".join(value.decode() for _, _, value, _ in records_of("nginx_text"))

    (config := tmp_path / "new.toml").write_text(cusumer("init", "--file", "-", input=log).stdout)
    replayed = cusumer("replay", config, "--file", "-", input=log)

    assert {alarm["key"] for alarm in json_lines(replayed.stdout)} == {"/api/v2"}


def test_connection_settings_are_copied_with_whole_paths_and_no_secret(deployment, tmp_path):
    produce(deployment, records_of("bare_numbers"))
    (tmp_path / "secret").write_text("hunter2")
    (config := tmp_path / "connect.toml").write_text(
        f'[kafka]\nbrokers = "{deployment.broker.address}"\n'
        '[registry]\nusername = "me"\npassword_file = "secret"\n'
    )
    with stand_in() as server:
        text = draft_for_topic(deployment.topic, Choices(), config, None, server.url)

    table = tomllib.loads(text)
    assert table["kafka"] == {"brokers": deployment.broker.address}
    assert table["registry"] == {
        "url": server.url,
        "username": "me",
        "password_file": str(tmp_path / "secret"),
    }
    assert "hunter2" not in text


def test_a_fleet_larger_than_the_sample_is_known_by_its_oldest_records(deployment, monkeypatch):
    monkeypatch.setattr(sampling, "RECORDS_SAMPLED", 500)
    fleet = [(0, f"k{i % 500}", {"ts": START + i, "v": i % 7 / 2}) for i in range(1500)]
    produce(deployment, encoded(fleet))

    text = draft_for_topic(deployment.topic, Choices(), None, deployment.broker.address, None)

    assert "by the record's key" in text
    assert "key = []" not in text


@pytest.mark.parametrize("options", [{}, {"topic": "t", "file": "f"}])
def test_it_takes_one_topic_or_one_file(options):
    with pytest.raises(InputError, match="either --topic or --file"):
        init(**options)
