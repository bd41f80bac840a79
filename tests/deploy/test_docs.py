"""The docs and example settings, held to the code; and their snippets, run."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from scc_consumer.config import KEYS, load_settings
from scc_consumer.monitoring.metrics import Metrics
from tests.support.data import ROOT, program
from tests.support.processes import environment, json_lines, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
on_kafka = pytest.mark.parametrize("site", ["kafka-python"], indirect=True)


def rows_of(page):
    rows = re.findall(r"^\| `(.+?)` \|(.*)\|(.*)\|$", (ROOT / "docs" / page).read_text(), re.M)
    return {name: (middle.strip(), last.strip()) for name, middle, last in rows}


def snippets(page, language, containing=""):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [snippet for snippet in found if containing in snippet]


def shell(script, folder, env=None):
    """As a user would, in a checkout with the environment active."""
    if not (folder / "examples").exists():
        (folder / "examples").symlink_to(ROOT / "examples")
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": folder, "env": environment(path | (env or {})), "text": True, "timeout": 120}
    return subprocess.check_output(["bash", "-euo", "pipefail", "-c", script], **options)


def test_the_settings_page_has_every_key_with_its_default_and_meaning():
    assert rows_of("settings.md") == {
        key: ("" if f.default in (None, {}) else f"`{json.dumps(f.default)}`", f.description)
        for key, f in KEYS.items()
    }


def test_the_example_has_every_key_at_its_default():
    path = ROOT / "config" / "example.toml"
    assert load_settings(path) == load_settings()
    uncommented = tomllib.loads(re.sub(r"^# (\w+ = )", r"\1", path.read_text(), flags=re.M))
    assert [f"{name}.{key}" for name, keys in uncommented.items() for key in keys] == list(KEYS)
    assert all(f"# {field.description}\n" in path.read_text() for field in KEYS.values())


def test_the_production_settings_load(tmp_path):
    text = (ROOT / "config" / "production.toml").read_text()
    (tmp_path / "c.toml").write_text(text.replace("/run/secrets/scc-consumer", str(tmp_path)))
    for secret in ("kafka-password", "ca.pem", "http-token"):
        (tmp_path / secret).write_text("secret")
    kafka = load_settings(tmp_path / "c.toml").kafka
    assert (kafka.security_protocol, kafka.replication_factor) == ("SASL_SSL", 3)


def test_the_metrics_page_is_the_catalogue():
    rows = {name.partition("{")[0]: row for name, row in rows_of("monitoring.md").items()}
    ours = [family for family in Metrics().registry.collect() if family.name.startswith("scc_")]
    names = [f.name + {"counter": "_total", "info": "_info"}.get(f.type, "") for f in ours]
    assert [name for name in rows if name.startswith("scc_")] == names
    for name, family in zip(names, ours, strict=True):
        assert rows[name][1].startswith(family.documentation)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_python_snippets_run():
    found = [snippet for page in PAGES for snippet in snippets(page, "python")]
    assert all("assert" in snippet for snippet in found) and found
    for snippet in found:
        exec(snippet, {})


def test_the_readmes_event_is_what_replay_prints(tmp_path):
    [script], [event] = snippets("README.md", "sh", " replay "), snippets("README.md", "json")
    assert json_lines(shell(script, tmp_path))[0] == json.loads(event)


def test_the_training_snippets_run(tmp_path):
    [script] = snippets("docs/predictions.md", "sh", "examples/edges.csv")
    assert "precision" in shell(script, tmp_path) and (tmp_path / "cost.png").exists()


@on_kafka
def test_kcat_curl_and_the_example_subscriber_work_as_shown(site):
    program("kcat"), program("curl")
    worker = site.spawn(output__format="json")
    wait_for(lambda: worker.status() == "active")

    def run(page, containing):
        [script] = snippets(page, "sh", containing)
        script = script.replace("localhost:9092", site.address).replace("9464", str(worker.port))
        script = script.replace("-t edges", f"-t {site.input}").replace("scc-merges", site.output)
        return shell(script, site.folder, site.env() | {"no_proxy": "*"})

    run("README.md", "kcat -P")
    wait_for(lambda: site.committed() == 2)
    [event] = json_lines(run("README.md", "kcat -C"))
    assert (event["component"], event["absorbed"]) == ("71", ["72"])
    assert len(json_lines(run("README.md", "scc-consumer publish"))) >= 1
    wait_for(lambda: site.committed() == 9)
    component, same, members, largest = json_lines(run("docs/monitoring.md", "/v1/"))
    assert (component["size"], same["same"], len(members["members"])) == (5, True, 2)
    assert largest["components"][0] == {"component": "bo", "size": 5}
    assert run("docs/subscribing.md", "subscriber.py").count("merge") == 4
