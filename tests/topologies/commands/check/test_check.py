import time

from tests.commands import cusumer


def test_check_reports_keys_rate_split_keys_rejects_and_the_daily_budget(deployment):
    deployment.configure(deployment.monitor(arl=86_400))
    began = round(time.time() * 1000) - 600_000
    for i in range(501):
        for partition, key in [(0, f"a{i % 3}"), (1, "a0")]:
            stamped = {"partition": partition, "timestamp": began + 1000 * i}
            deployment.writer.send(deployment.topic, key.encode(), b"0.5", **stamped)
    deployment.writer.send(deployment.topic, b"b", b"{", partition=2)
    deployment.writer.flush()
    result = cusumer("check", deployment.path)

    assert result.returncode == 0, result.stderr
    assert "1,003 records have 3 keys, at about 2 a second" in result.stdout
    assert "1 key in more than one partition, such as 'a0'" in result.stdout
    assert "1 rejected as bad_json" in result.stdout
    assert "2 false alarms a day" in result.stdout
    assert deployment.broker.cluster.find(f"{deployment.name}-alarms") is None


def test_check_fails_when_no_record_has_the_field(deployment):
    deployment.configure(deployment.monitor(value="temp"))
    deployment.produce([("a", 1.0)])
    result = cusumer("check", deployment.path)

    assert result.returncode == 2
    assert "seen: 'value'" in result.stderr
