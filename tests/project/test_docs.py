"""The docs and example settings, held to the code; and their snippets, run."""

import json
import re
import tomllib

import pytest

from scc_consumer.config import KEYS, load_settings
from scc_consumer.monitoring.metrics import Metrics
from tests.support.data import ROOT
from tests.support.pages import check_the_kafka_snippets, shell, snippets
from tests.support.processes import json_lines

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
on_kafka = pytest.mark.parametrize("site", ["kafka-python"], indirect=True)


def rows_of(page):
    rows = re.findall(r"^\| `(.+?)` \|(.*)\|(.*)\|$", (ROOT / "docs" / page).read_text(), re.M)
    return {name: (middle.strip(), last.strip()) for name, middle, last in rows}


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


def test_the_architecture_page_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.pyx?)`", (ROOT / "docs" / "architecture.md").read_text())
    assert names and [name for name in names if not (ROOT / "scc_consumer" / name).exists()] == []


def test_the_python_snippets_run():
    found = [snippet for page in PAGES for snippet in snippets(page, "python")]
    assert all("assert" in snippet for snippet in found) and found
    for snippet in found:
        exec(snippet, {})


def test_the_readmes_event_is_what_replay_prints(tmp_path):
    [script], [event] = snippets("README.md", "sh", " replay "), snippets("README.md", "json")
    assert json_lines(shell(script, tmp_path))[0] == json.loads(event)


def test_the_manuals_split_is_what_replay_prints(tmp_path):
    [script], [event] = snippets("docs/changing.md", "sh"), snippets("docs/subscribing.md", "json")
    assert json.loads(event) in json_lines(shell(script, tmp_path))


@pytest.mark.parametrize("page", ["docs/alerts.md", "docs/rings.md"])
def test_the_manuals_alert_is_what_replay_writes(page, tmp_path):
    [script], [alert] = snippets(page, "sh"), snippets(page, "json")
    (tmp_path / "config").symlink_to(ROOT / "config")
    assert json_lines(shell(script, tmp_path)) == [json.loads(alert)]


def test_the_training_snippets_run(tmp_path):
    [script] = snippets("docs/predictions.md", "sh", "examples/edges.csv")
    assert "precision" in shell(script, tmp_path) and (tmp_path / "cost.png").exists()


@on_kafka
def test_kcat_curl_and_the_example_subscriber_work_as_shown(site):
    pages = ["README.md", "docs/monitoring.md", "docs/subscribing.md"]
    check_the_kafka_snippets(site, pages, has_table=True)
