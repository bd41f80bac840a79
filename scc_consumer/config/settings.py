"""All the groups together, and the list of their keys."""

from dataclasses import replace
from typing import Self, cast

from pydantic import BaseModel, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from scc_consumer.config.alerts.groups import GroupSettings
from scc_consumer.config.alerts.rings import RingSettings
from scc_consumer.config.engine import EngineSettings
from scc_consumer.config.input.registry import RegistrySettings
from scc_consumer.config.input.topic import InputSettings
from scc_consumer.config.kafka import KafkaSettings
from scc_consumer.config.monitoring import HttpSettings, LogSettings
from scc_consumer.config.output import OutputSettings
from scc_consumer.config.section import check_name
from scc_consumer.config.state import StateSettings
from scc_consumer.config.worker import WorkerSettings
from scc_consumer.engine.options import Counting, EngineOptions
from scc_consumer.formats.conditions.numbers import read_millionths
from scc_consumer.formats.fields import Fields

_LEAST_FORGET_AFTER_MS = 10_000


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SCC_", env_nested_delimiter="__", extra="forbid")

    kafka: KafkaSettings = KafkaSettings()
    input: InputSettings = InputSettings()
    registry: RegistrySettings = RegistrySettings()
    output: OutputSettings = OutputSettings()
    groups: GroupSettings = GroupSettings()
    rings: RingSettings = RingSettings()
    state: StateSettings = StateSettings()
    engine: EngineSettings = EngineSettings()
    worker: WorkerSettings = WorkerSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()

    @property
    def fields(self) -> Fields:
        """How to read the input. Raises InputError if the file of `input.ignore` is unreadable."""
        fields, has_rings = self.input.fields, self.rings.max_length is not None
        return replace(fields, counts=True, has_rings=has_rings) if self.has_alerts else fields

    @property
    def has_alerts(self) -> bool:
        return self.groups.max_size is not None or self.rings.max_length is not None

    @property
    def engine_options(self) -> EngineOptions:
        fields, total = self.fields, self.input.min_total
        counting = Counting(
            self.input.min_count or 1,
            None if total is None else read_millionths(total),
            has_amounts=bool(fields.amount_paths),
        )
        return replace(
            self.engine.options,
            is_changing=fields.is_changing,
            window=fields.window,
            max_cycle=self.output.max_cycle,
            counting=counting if fields.is_counting else None,
            groups=self.groups.options,
            rings=self.rings.options,
            forgets=self.output.forget_after is not None,
        )

    @property
    def standbys(self) -> int | None:
        """For each shard. None for one on every other worker."""
        is_keyed = self.input.graph_per == "key"
        return 0 if self.worker.standbys is None and is_keyed else self.worker.standbys

    @property
    def state_topic(self) -> str:
        return self.state.topic or f"{self.kafka.group_id}-state"

    @property
    def dead_letter_topic(self) -> str:
        return self.output.dead_letter_topic or f"{self.kafka.group_id}-dead-letters"

    @property
    def alerts_topic(self) -> str:
        return self.output.alerts_topic or f"{self.kafka.group_id}-alerts"

    @property
    def topics(self) -> list[str]:
        usual = [self.input.topic, self.output.topic, self.dead_letter_topic, self.state_topic]
        usual += [self.alerts_topic] * self.has_alerts
        return [*usual, table] if (table := self.output.membership_topic) else usual

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if (groups := self.groups.options) and groups.stable_for and self.input.window is None:
            raise ValueError(
                "groups.stable_for goes by the graph's clock, which needs input.window. Set a "
                "window, or leave stable_for out"
            )
        return self

    @model_validator(mode="after")
    def _check_rings(self) -> Self:
        if (rings := self.rings.options) is None:
            return self
        if rings.ordered and self.input.window is None:
            raise ValueError(
                "rings are in time order by default, which needs input.window. Set a window, or "
                "rings.ordered = false"
            )
        has_amounts = self.input.amount or any(rule.amount for rule in self.input.rules)
        if rings.tolerance is not None and not has_amounts:
            raise ValueError(
                "rings.tolerance needs input.amount, the field that holds the amounts. Add it"
            )
        return self

    @model_validator(mode="after")
    def _check_forgetting(self) -> Self:
        if (period := self.output.forget_after_ms) is None:
            return self
        if period < _LEAST_FORGET_AFTER_MS:
            raise ValueError("output.forget_after is at least 10s. Give a longer time, such as 30d")
        if not self.fields.is_changing:
            raise ValueError(
                "output.forget_after needs a changing graph, as a growing one never loses a "
                'vertex. Add a rule with action = "remove_vertex", input.remove or input.window'
            )
        if self.output.membership_topic is None:
            raise ValueError(
                "output.forget_after deletes old events, so new subscribers must start from the "
                "membership table. Set output.membership_topic"
            )
        return self

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        if self.has_alerts and self.topics.count(self.alerts_topic) > 1:
            raise ValueError(
                f"the alerts topic {self.alerts_topic} is also another of the worker's topics. "
                "Set output.alerts_topic to a topic of its own"
            )
        if self.topics.count(self.output.membership_topic or "") > 1:
            raise ValueError(
                "output.membership_topic is also the input, output, dead-letter or state topic. "
                "Give it a topic of its own"
            )
        if len(set(map(check_name, self.topics))) < len(self.topics):
            raise ValueError("the input, output, dead-letter and state topics must all differ")
        return self

    @model_validator(mode="after")
    def _share_strictness(self) -> Self:
        """One authority usually signs for both the brokers and the registry."""
        if self.registry.ssl_strict_x509 is None:
            shared = {"ssl_strict_x509": self.kafka.ssl_strict_x509}
            self.registry = self.registry.model_copy(update=shared)
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


SECTIONS = {
    name: cast(type[BaseModel], field.annotation) for name, field in Settings.model_fields.items()
}
KEYS = {
    f"{name}.{key}": field
    for name, section in SECTIONS.items()
    for key, field in section.model_fields.items()
}


def environment_name(key: str) -> str:
    return "SCC_" + key.replace(".", "__").upper()
