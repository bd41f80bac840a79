"""What a topic's settings mean for its records. A setting that is missing counts as harmless."""

from collections.abc import Mapping

from scc_consumer.broker.interface import MAX_OUTPUT_RECORD_BYTES

KEEP_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}
NO_COMPACTION = {"cleanup.policy": "delete"}
ONLY_COMPACTION = {"cleanup.policy": "compact"}
_FRAMING_BYTES = 500


def is_compacted(config: Mapping[str, str]) -> bool:
    return "compact" in config.get("cleanup.policy", "")


def record_limit(config: Mapping[str, str]) -> int:
    """The largest value that the topic accepts, leaving room for a key and headers."""
    # A batch must also fit into one segment.
    sizes = (config.get(key, "") for key in ("max.message.bytes", "segment.bytes"))
    fitting = [int(size) * 9 // 10 - _FRAMING_BYTES for size in sizes if size.isdecimal()]
    return max(min([MAX_OUTPUT_RECORD_BYTES, *fitting]), _FRAMING_BYTES)


def differences(topic: str, config: Mapping[str, str], needed: Mapping[str, str]) -> str | None:
    """The configs that differ from `needed`, as the start of a sentence. None if none differ."""
    wrong = [
        f"{key}={config[key]}" for key, value in needed.items() if config.get(key, value) != value
    ]
    return f"the topic {topic} has {', '.join(wrong)}" if wrong else None


def command_to_set(topic: str, needed: Mapping[str, str]) -> str:
    pairs = ",".join(f"{key}={value}" for key, value in needed.items())
    return f"kafka-configs.sh --alter --topic {topic} --add-config {pairs}"
