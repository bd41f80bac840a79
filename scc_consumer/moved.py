"""Keeps importable the module paths that a released manual named, now that the code has moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old path, with the modules that now hold its names.
_HOMES = {
    "scc_consumer.cli.commands.evaluate": ["scc_consumer.cli.commands.analysis.evaluate"],
    "scc_consumer.cli.commands.train": ["scc_consumer.cli.commands.analysis.train"],
    "scc_consumer.engine.controller": ["scc_consumer.engine.growing.engine"],
    "scc_consumer.engine.graph": ["scc_consumer.engine.store.graph"],
    "scc_consumer.formats.edge_file": [
        "scc_consumer.formats.files.edge_file",
        "scc_consumer.engine.batch",
    ],
    "scc_consumer.formats.edge_records": ["scc_consumer.formats.records.edge_records"],
    "scc_consumer.monitoring.routes": ["scc_consumer.http.routes"],
}
_OLD_NAMES = {"GrowingEngine": "Engine"}


class _MovedModules:
    """A finder and loader, which spares the tree a stub file at each old path."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__]:
            for name, value in vars(import_module(home)).items():
                if not name.startswith("_"):
                    setattr(module, _OLD_NAMES.get(name, name), value)


def keep_importable() -> None:
    # First, so that a kernel left at an old path by an earlier build is never loaded.
    sys.meta_path.insert(0, _MovedModules())
