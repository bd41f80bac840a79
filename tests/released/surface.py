"""The public surface as one fact a line, so that a release's facts can be found in a later one's.

`python -m tests.released.surface` prints them, to pin a new release.
"""

import dataclasses
import enum
import inspect
import json
import tempfile
import tomllib
import typing
from contextlib import closing
from pathlib import Path

import structlog
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command
from typer.testing import CliRunner

import scc_consumer
from scc_consumer import subscriber
from scc_consumer.cli.main import app
from scc_consumer.config import KEYS, environment_name
from scc_consumer.http.routes import Routes
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import ROOT
from tests.support.sites import MemorySite, step_until
from tests.support.tables import decode_row

REQUESTS = [
    "/healthz",
    "/readyz",
    "/v1/component?vertex=1&graph=g",
    "/v1/same?a=1&b=2&graph=g",
    "/v1/members?component=1&after=1&limit=1&graph=g",
    "/v1/largest?limit=1&graph=g",
    "/v1/path?from=1&to=2&graph=g",
    "/v1/status",
    "/v1/graphs?prefix=g&limit=1",
    "/v1/events?limit=1",
]
SPECIAL_METHODS = ("__bool__", "__contains__", "__copy__", "__iter__", "__len__")


def facts():
    with tempfile.TemporaryDirectory() as folder:
        found = [*_python(), *_commands(), *_settings(), *_packaging()]
        for source in (_worker, _changing_worker, _figures):
            found += source(Path(folder))
        return list(dict.fromkeys(found))


def _python():
    for name in scc_consumer.__all__:
        yield from describe(f"scc_consumer.{name}", getattr(scc_consumer, name))
    for name, value in vars(subscriber).items():
        if name[0] != "_" and getattr(value, "__module__", None) == subscriber.__name__:
            yield from describe(f"scc_consumer.subscriber.{name}", value)
    public = (name for name in vars(subscriber.ComponentView()) if name[0] != "_")
    yield from (f"python scc_consumer.subscriber.ComponentView.{name}" for name in public)


def describe(name, value):
    yield f"python {name}"
    if inspect.isclass(value):
        yield from _class(name, value)
    elif callable(value):
        yield from _signature(name, value)


def _class(name, kind):
    if typing.is_typeddict(kind):
        yield from (f"python {name} has the key {key}" for key in kind.__annotations__)
        return
    for base in kind.__mro__[1:-1]:
        if issubclass(base, Exception) or base is str:
            yield f"python {name} is a {base.__name__}"
    if issubclass(kind, enum.Enum):
        yield from (f"python {name}.{member.name} is {member.value!r}" for member in kind)
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))
    if not issubclass(kind, Exception):
        yield from _signature(name, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("scc_consumer")]
    for member in sorted({member for base in ours for member in vars(base)}):
        if member[0] != "_" or member in SPECIAL_METHODS:
            yield from describe(f"{name}.{member}", getattr(kind, member))
            if isinstance(getattr(kind, member), property):
                yield f"python {name}.{member} is read, not called"


def _signature(name, function):
    """A new optional argument adds facts. A new required one takes a fact away."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"python {name} needs ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for place, parameter in enumerate(parameters):
        ways = {
            parameter.POSITIONAL_ONLY: [f"in place {place}"],
            parameter.POSITIONAL_OR_KEYWORD: [f"in place {place}", "by name"],
        }.get(parameter.kind, ["by name"])
        yield from (f"python {name} takes {parameter.name} {way}" for way in ways)
        if parameter.default is not parameter.empty:
            yield f"python {name} has {parameter.name}={parameter.default!r}"


def _commands():
    root = get_command(app)
    for name, command in {"scc-consumer": root, **root.commands}.items():
        yield f"command {name} needs ({', '.join(p.name for p in command.params if p.required)})"
        for parameter in command.params:
            flag = parameter.opts[0]
            for spelling in [*parameter.opts, *parameter.secondary_opts]:
                yield f"command {name} takes {spelling}"
            if parameter.default is not None:
                yield f"command {name} has {flag}={parameter.default}"
            if parameter.envvar:
                yield f"command {name} reads {flag} from {parameter.envvar}"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"command {name} takes {flag}={choice}"


def _settings():
    for key, field in KEYS.items():
        yield f"setting {key}, or {environment_name(key)}, is {json.dumps(field.default)}"
        choices = field.annotation if isinstance(field.annotation, enum.EnumType) else ()
        if typing.get_origin(field.annotation) is typing.Literal:
            choices = typing.get_args(field.annotation)
        yield from (f"setting {key} may be {choice}" for choice in choices)


def _packaging():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    yield from (f"extra {name}" for name in project["optional-dependencies"])
    yield from (f"script {name}" for name in project["scripts"])


def _worker(folder):
    """What a running worker really serves and writes."""
    with closing(MemorySite(folder)) as site:
        site.log.blocking = False
        site.produce([[1, 2], b"junk", [2, 3], [3, 1]], b"g")
        worker = site.worker(input__graph_per="key", engine__paths=True)
        context = worker.context
        routes = Routes(context.settings.http, WorkerStatus(worker), context.metrics.registry)
        step_until(lambda: site.committed() == 4, worker)
        for request in REQUESTS:
            status, body, _ = routes.respond(request, "localhost", "")
            yield from _fields(f"route {request} answers {status.value} with", json.loads(body))
        yield from _metrics(routes.respond("/metrics", "localhost", "").body.decode())
        yield from _fields("event has", site.events()[0])
        yield from (f"dead letter has the header {name}" for name in site.letters()[0][2])


def _changing_worker(folder):
    """The events of version 2, and the rows of the membership table."""
    with closing(MemorySite(folder)) as site:
        site.log.blocking = False
        site.keep_a_table()
        settings = {"input__remove": {"op": ["remove"]}, "output__max_cycle": 5}
        site.produce([[1, 2], [2, 1]])
        site.run_to_end(**settings)
        yield from _fields("table row has", decode_row(*site.rows()[0], is_keyed=False)[1])
        site.produce([{"src": 1, "dst": 2, "op": "remove"}])
        site.run_to_end(**settings)
        for event in site.events():
            yield from _fields(f"{event['type']} event has", event)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("scc_") else ():
            labels = [k if k == "version" else f"{k}={v}" for k, v in sample.labels.items()]
            yield f"metric {sample.name}{{{','.join(labels)}}} of a {family.type}"


def _figures(folder):
    edges, stats = str(folder / "edges"), folder / "stats"
    Path(edges).write_text("1 2\n2 1\n")
    CliRunner().invoke(app, ["replay", edges, "--stats", str(stats)])
    yield from _fields("--stats has", json.loads(stats.read_text()))
    CliRunner().invoke(app, ["replay", edges, "--remove", "1=x", "--stats", str(stats)])
    yield from _fields("--stats of a changing graph has", json.loads(stats.read_text()))
    judged = CliRunner().invoke(app, ["evaluate", edges, edges, "--json"])
    yield from _fields("evaluate --json has", json.loads(judged.stdout))


def _fields(subject, value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(subject, inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        yield from _fields(subject, value[0], f"{path}[]")
    else:
        yield f"{subject} {path}: {type(value).__name__}"


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    print("\n".join(facts()))
