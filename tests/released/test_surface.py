"""Nothing that a release offered may go. The folder of a release never changes."""

import importlib
import json
from importlib.resources import files
from pathlib import Path

import pytest

from scc_consumer.subscriber import event_schema
from tests.released import surface

# Defaults that gave wrong results, each with the fact that has taken its place.
CORRECTED = {
    'setting input.max_future, or SCC_INPUT__MAX_FUTURE, is "1h"': (
        "setting input.max_future, or SCC_INPUT__MAX_FUTURE, is null"
    ),
    "python scc_consumer.DynamicSCC has max_future='1h'": (
        "python scc_consumer.DynamicSCC has max_future=None"
    ),
}


def lines_of(name):
    """The lines of that file in every release's folder."""
    paths = sorted(Path(__file__).parent.glob(f"*/{name}"))
    return list(dict.fromkeys(line for path in paths for line in path.read_text().splitlines()))


def test_every_released_name_flag_setting_route_metric_and_field_is_still_there():
    now = set(surface.facts())
    assert [fact for fact in lines_of("surface.txt") if CORRECTED.get(fact, fact) not in now] == []


@pytest.mark.parametrize("line", lines_of("modules.txt"))
def test_a_module_that_the_released_docs_name_is_still_importable(line):
    name, *attributes = line.split()
    module = importlib.import_module(name)
    assert [attribute for attribute in attributes if not hasattr(module, attribute)] == []


def test_the_schema_is_still_where_the_released_manual_links_to():
    text = files("scc_consumer.formats").joinpath("merge_event.schema.json").read_text()
    assert json.loads(text) == event_schema()


@pytest.mark.parametrize(
    ("later", "breaks_callers"),
    [
        (lambda a, b=1, c=2: None, False),
        (lambda a, c=2, b=1: None, True),
        (lambda a, b=2: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda x, b=1: None, True),
    ],
)
def test_a_signature_loses_a_fact_unless_it_only_gains_options(later, breaks_callers):
    released = set(surface.describe("f", lambda a, b=1: None))
    assert bool(released - set(surface.describe("f", later))) == breaks_callers
