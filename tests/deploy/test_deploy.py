"""All that can be checked of deploy/ with no container engine."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import yaml

from tests.commands import cusumer
from tests.conftest import unavailable
from topologies.commands.notify import metrics as notifiers
from topologies.commands.notify.routes import routes_of
from topologies.commands.run import metrics as workers
from topologies.config import loading as config

METRICS = workers.METRICS | notifiers.METRICS
DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())
MANIFESTS = list(yaml.safe_load_all((DEPLOY / "kubernetes/cusumer.yaml").read_text()))
DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


def promtool(*arguments):
    if not shutil.which("promtool"):
        unavailable("promtool, from Prometheus")
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_prometheus_accepts_its_config_the_rules_and_the_dashboards_queries(tmp_path):
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    queries = [query.replace("$__rate_interval", "1m") for query in QUERIES]
    rules = [{"record": f"panel{i}", "expr": query} for i, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


@pytest.mark.parametrize(
    ("ready", "lag", "firing"),
    [("1", "5", []), ("0", "900", ["NotWatching"]), ("0", "NaN", ["NotWatching", "LagUnknown"])],
)
def test_the_rules_fire_on_a_worker_that_is_stalled_or_cannot_tell(tmp_path, ready, lag, firing):
    values = {"ready": ready, "lag_records": lag, "restore_remaining_records": "0"}
    query = 'count by (alertname) (ALERTS{alertstate="firing", instance="w"})'
    expected = [{"labels": f'{{alertname="Cusumer{name}"}}', "value": 1} for name in firing]
    case = {
        "interval": "1m",
        "input_series": [
            {"series": f'cusumer_{name}{{instance="w"}}', "values": " ".join([value] * 5)}
            for name, value in values.items()
        ],
        "promql_expr_test": [{"expr": query, "eval_time": "3m", "exp_samples": expected}],
    }
    rules = [str(DEPLOY / "prometheus/alerts.yml")]
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": rules, "tests": [case]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_every_metric_and_label_named_exists():
    rules = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
    for query in [*QUERIES, *(rule["expr"] for rule in rules)]:
        grouped_by = set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query))))
        for name in re.findall(r"cusumer_(\w+)", query):
            assert grouped_by <= {"job", *METRICS[name][1]}


def test_compose_publishes_on_loopback_and_names_files_flags_and_workers_that_exist():
    services, folder = COMPOSE["services"], DEPLOY / "compose"
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or (folder / source).exists()
        if "build" in service:
            command, *rest = service["command"]
            usage = cusumer(command, "--help").stdout
            assert usage
            assert all(word in usage for word in rest if word.startswith("--"))
    scraped = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    targets = [job["static_configs"][0]["targets"] for job in scraped]
    assert targets[0] == [f"{name}:6066" for name in services if name.startswith("worker")]
    assert targets[1] == [f"notify:{services['notify']['command'][-1]}"]
    (topic,) = config.load(folder / COMPOSE["configs"]["fleet"]["file"]).topics()
    assert f"--topic {topic} " in services["topics"]["command"]


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda manifest: manifest["kind"])
def test_a_manifest_fits_its_schema(manifest):
    assert kubernetes_validate.validate(manifest, "1.33", strict=True)


def test_the_stateful_sets_config_and_probes_are_the_workers():
    config_map, _, stateful_set, _ = MANIFESTS
    (container,) = stateful_set["spec"]["template"]["spec"]["containers"]

    assert config.from_table(tomllib.loads(config_map["data"]["fleet.toml"])).topics()
    assert container["livenessProbe"]["httpGet"]["path"] == "/healthz"
    assert container["readinessProbe"]["httpGet"]["path"] == "/readyz"


def test_the_notifiers_are_given_all_that_their_receivers_need(monkeypatch):
    (container,) = MANIFESTS[-1]["spec"]["template"]["spec"]["containers"]
    for variable in container["env"]:
        monkeypatch.setenv(variable["name"], "json://127.0.0.1")
    in_kubernetes = config.from_table(tomllib.loads(MANIFESTS[0]["data"]["fleet.toml"]))
    (in_compose,) = routes_of(config.load(DEPLOY / "compose/fleet.toml"))

    assert routes_of(in_kubernetes)
    assert container["args"][-1] == str(container["ports"][0]["containerPort"])
    assert urlsplit(in_compose.settings.address).hostname in COMPOSE["services"]


def test_the_image_copies_files_and_sets_settings_that_exist_and_its_warm_up_runs():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = [
        s for line in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.M) for s in line.split()
    ]
    settings = {"cache_dir", *config.TABLES["worker"].model_fields}

    assert [name for name in copied if not (DEPLOY.parent / name).exists()] == []
    assert {name.lower() for name in re.findall(r"CUSUMER_(\w+)", dockerfile)} <= settings
    assert subprocess.run([sys.executable, DEPLOY / "warm_kernels.py"]).returncode == 0
