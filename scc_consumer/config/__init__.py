"""Settings: a TOML file, with each key overridable as SCC_<SECTION>__<KEY>.

The description of each key is the reference: a test holds the docs and the examples to them.
"""

from scc_consumer.config.alerts.groups import GroupSettings
from scc_consumer.config.alerts.rings import RingSettings
from scc_consumer.config.engine import EngineSettings
from scc_consumer.config.input.registry import RegistrySettings
from scc_consumer.config.input.topic import InputSettings
from scc_consumer.config.kafka import KafkaSettings
from scc_consumer.config.loading import load_settings
from scc_consumer.config.monitoring import HttpSettings, LogSettings
from scc_consumer.config.output import OutputSettings
from scc_consumer.config.section import split_address
from scc_consumer.config.settings import KEYS, SECTIONS, Settings, environment_name
from scc_consumer.config.state import StateSettings
from scc_consumer.config.worker import WorkerSettings

__all__ = [
    "KEYS",
    "SECTIONS",
    "EngineSettings",
    "GroupSettings",
    "HttpSettings",
    "InputSettings",
    "KafkaSettings",
    "LogSettings",
    "OutputSettings",
    "RegistrySettings",
    "RingSettings",
    "Settings",
    "StateSettings",
    "WorkerSettings",
    "environment_name",
    "load_settings",
    "split_address",
]
