"""The Python reference is made from the docstrings, whose examples run. The site builds."""

import doctest
import inspect
import json
import subprocess
import sys
from contextlib import closing

import pytest

import scc_consumer
from tests.support.data import ROOT
from tests.support.sites import KafkaSite
from tools import python_reference

ENTRIES = {name: found for _, name, found in python_reference.entries()}
ON_KAFKA = [name for name in ENTRIES if name.startswith("Subscription")]


def run_example(name, replacements=()):
    text, names = inspect.getdoc(ENTRIES[name]), {}
    for old, new in replacements:
        text = text.replace(old, new)
    exec(python_reference.SET_UP, names)
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


def test_the_page_is_what_the_docstrings_give():
    assert python_reference.PAGE.read_text() == python_reference.render(), "run `make docs`"


def test_it_has_every_public_name():
    assert set(scc_consumer.__all__) - ENTRIES.keys() == {"__version__"}


@pytest.mark.parametrize("name", [name for name in ENTRIES if name not in ON_KAFKA])
def test_an_example_runs(name):
    run_example(name)


def test_the_examples_of_a_subscription_run(kafka, tmp_path):
    with closing(KafkaSite(tmp_path, kafka, "kafka-python")) as site:
        site.produce([[71, 72], [72, 71]])
        site.run_to_end()
        for name in ON_KAFKA:
            run_example(name, [("localhost:9092", kafka), ("scc-merges", site.output)])


def test_the_site_builds_with_every_page_in_its_navigation_and_its_search(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    index = json.loads((tmp_path / "search" / "search_index.json").read_text())
    pages = {entry["location"].partition("#")[0] for entry in index["docs"]}
    assert len(pages) == len([*ROOT.glob("docs/**/*.md"), "README.md", "CONTRIBUTING.md"])
    assert "[rings]" in (tmp_path / "files/config/feeds/payments.toml.txt").read_text()
