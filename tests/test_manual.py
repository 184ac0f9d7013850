"""The docs and examples say what is true."""

import json
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from functools import cache
from pathlib import Path

import jsonschema
import pytest

import detectors
from detectors import analysis, kinds
from detectors.registry import detector_class
from tests.commands import cusumer, json_lines
from topologies.commands.notify.metrics import METRICS as NOTIFY_METRICS
from topologies.commands.run.metrics import METRICS
from topologies.config import loading as config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.toml"))


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def validate(event):
    name = "incident" if "status" in event else "alarm" if "id" in event else "snapshot"
    schema = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
    jsonschema.validate(event, schema)
    described = schema["properties"].keys()
    sometimes = set() if name == "incident" else {"labels", "recovers"}
    assert described - sometimes <= event.keys() <= described


# The key that examples/simulate.py changes, and when.
PLANTED = {
    "orders-dropping": ("FR", "2026-03-01T18:00"),
    "route-errors": ("/pay", "2026-03-01T04:00"),
    "route-p95": ("catalog//search", "2026-03-01T04:00"),
    "service-errors": ("shop", "2026-03-01T04:00"),
}


@cache
def simulated(topic):
    simulate = [sys.executable, ROOT / "examples/simulate.py", topic]
    return subprocess.run(simulate, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_finds_its_planted_change_and_its_events_fit_the_schemas(example, tmp_path):
    records = simulated(tomllib.loads(example.read_text())["monitor"][0]["topic"])
    snapshots = tmp_path / "snapshots.jsonl"
    result = cusumer("replay", example, "--file", "-", "--snapshots", snapshots, input=records)
    alarms = json_lines(result.stdout)

    key, time = PLANTED.get(example.stem, ("changed", "2026-03-07T22:45"))
    assert {alarm["key"] for alarm in alarms} == {key}, result.stderr
    assert alarms[0]["time"] > time
    for event in alarms + json_lines(snapshots.read_text()):
        validate(event)


def test_a_detector_from_another_package_works_in_a_config(tmp_path):
    package = ROOT / "examples/own_detector"
    points = tomllib.loads((package / "pyproject.toml").read_text())["project"]["entry-points"]
    ((group, named),) = points.items()
    (installed := tmp_path / "laplace_detector-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: laplace-detector\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\nlaplace = {named['laplace']}\n")
    (tmp_path / "c.toml").write_text('[[monitor]]\nthreshold = 5\ndetector.kind = "laplace"')
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [tmp_path, package]))}
    rows = "key,value\n" + "a,0\n" * 10 + "a,1\n" * 5
    result = cusumer("replay", tmp_path / "c.toml", "--file", "-", input=rows, env=environment)

    (alarm,) = json_lines(result.stdout)
    assert (alarm["detector"], alarm["n"], alarm["change"]["n"]) == ("laplace", 15, 11)


def test_the_tutorial_runs_as_written(broker, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": search_path, "CUSUMER_BROKERS": broker.address}
    printed = []
    for block in blocks(page("tutorial"), "sh"):
        script = ["bash", "-euo", "pipefail", "-c", block]
        result = subprocess.run(
            script, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        printed.append([json.loads(line) for line in result.stdout.splitlines() if line[:1] == "{"])

    _, from_file, _, from_topic = printed
    assert from_file[0]["labels"] == {"route": "/pay"}
    assert "2026-03-01T04:00" < from_file[0]["time"] < "2026-03-01T04:10"
    assert [alarm["change"] for alarm in from_topic] == [alarm["change"] for alarm in from_file]
    shown = tomllib.loads(blocks(page("tutorial"), "toml")[0])
    assert shown == tomllib.loads((ROOT / "examples/route-errors.toml").read_text())


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(path):
    text = path.read_text()
    for block in blocks(text, "python"):
        exec(block, {})
    for block in blocks(text, "toml"):
        config.from_table({"monitor": [{}], **tomllib.loads(block)}).detectors()
    for block in blocks(text, "json"):
        validate(json.loads(block))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_flag_in_the_docs_is_one_of_its_command():
    text = "\n".join(path.read_text() for path in PAGES)
    uses = re.findall(
        r"cusumer (demo|init|replay|run|notify|check|calibrate|compare|publish|ui)\b([^`\n|]*)",
        text,
    )
    helps = {command: cusumer(command, "--help").stdout for command in {use[0] for use in uses}}

    assert len(helps) == 10
    for command, rest in uses:
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(re.findall(r"--[a-z-]+", helps[command]))


def test_everything_public_is_in_the_docs():
    tables = {name: list(table.model_fields) for name, table in config.TABLES.items()}
    of_notify = [*tables.pop("incidents"), *tables.pop("notify")]
    of_registry = tables.pop("registry")
    expected = {
        "configuration": [name for names in tables.values() for name in names],
        "formats": of_registry,
        "notify": [*of_notify, *(f"cusumer_{name}" for name in NOTIFY_METRICS)],
        "python-api": [*detectors.__all__, *analysis.__all__],
        "operations": [f"cusumer_{name}" for name in METRICS],
    }
    for name, words in expected.items():
        assert [word for word in words if not re.search(rf"`{word}\b", page(name))] == []
    settings = {field.name for kind in kinds() for field in fields(detector_class(kind))}
    described = page("detectors") + page("auto")
    assert [word for word in [*kinds(), *settings] if not re.search(rf"`{word}\b", described)] == []
