"""Strongly connected components of a directed graph, kept exact as its edges come and go."""

from importlib import import_module

from scc_consumer import moved
from scc_consumer.errors import CapacityError, InputError, InvalidIdError, NoPathError, SccError
from scc_consumer.version import __version__

# The command handles no signal until this file has run. So what needs numpy loads when first
# used, and `typing` not at all.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from scc_consumer.api import DynamicSCC, Groups, IncrementalSCC, Merge, Piece, Rings, Split
    from scc_consumer.engine.options import Mode
    from scc_consumer.engine.prediction import Prediction
    from scc_consumer.engine.stats import ChangingStats, Stats
    from scc_consumer.engine.strength.results import EdgeStrength, GroupAlert, Hop, RingAlert
else:
    _HOMES = {
        **dict.fromkeys(["DynamicSCC", "IncrementalSCC", "Merge", "Piece", "Split"], "api"),
        **dict.fromkeys(["ChangingStats", "Stats"], "engine.stats"),
        **dict.fromkeys(
            ["EdgeStrength", "GroupAlert", "Hop", "RingAlert"], "engine.strength.results"
        ),
        **dict.fromkeys(["Groups", "Rings"], "api"),
        "Mode": "engine.options",
        "Prediction": "engine.prediction",
    }
    _LOADED_WITH_THE_API = ("api", "engine", "formats")

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        elif name in _LOADED_WITH_THE_API:
            import_module(f"{__name__}.api")
        else:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


moved.keep_importable()

__all__ = [
    "CapacityError",
    "ChangingStats",
    "DynamicSCC",
    "EdgeStrength",
    "GroupAlert",
    "Groups",
    "Hop",
    "IncrementalSCC",
    "InputError",
    "InvalidIdError",
    "Merge",
    "Mode",
    "NoPathError",
    "Piece",
    "Prediction",
    "RingAlert",
    "Rings",
    "SccError",
    "Split",
    "Stats",
    "__version__",
]
