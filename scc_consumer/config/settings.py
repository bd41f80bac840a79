"""All the groups together, and the list of their keys."""

from dataclasses import replace
from typing import Self, cast

from pydantic import BaseModel, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from scc_consumer.config.engine import EngineSettings
from scc_consumer.config.input.registry import RegistrySettings
from scc_consumer.config.input.topic import InputSettings
from scc_consumer.config.kafka import KafkaSettings
from scc_consumer.config.monitoring import HttpSettings, LogSettings
from scc_consumer.config.output import OutputSettings
from scc_consumer.config.section import check_name
from scc_consumer.config.state import StateSettings
from scc_consumer.config.worker import WorkerSettings
from scc_consumer.engine.options import EngineOptions


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SCC_", env_nested_delimiter="__", extra="forbid")

    kafka: KafkaSettings = KafkaSettings()
    input: InputSettings = InputSettings()
    registry: RegistrySettings = RegistrySettings()
    output: OutputSettings = OutputSettings()
    state: StateSettings = StateSettings()
    engine: EngineSettings = EngineSettings()
    worker: WorkerSettings = WorkerSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()

    @property
    def engine_options(self) -> EngineOptions:
        fields = self.input.fields
        return replace(
            self.engine.options,
            is_changing=fields.is_changing,
            window=fields.window,
            max_cycle=self.output.max_cycle,
        )

    @property
    def state_topic(self) -> str:
        return self.state.topic or f"{self.kafka.group_id}-state"

    @property
    def dead_letter_topic(self) -> str:
        return self.output.dead_letter_topic or f"{self.kafka.group_id}-dead-letters"

    @property
    def topics(self) -> list[str]:
        usual = [self.input.topic, self.output.topic, self.dead_letter_topic, self.state_topic]
        return [*usual, table] if (table := self.output.membership_topic) else usual

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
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
