"""Describes the settings that map records to edges. The state stores this, to detect changes."""

import hashlib
import json
from collections.abc import Mapping

from scc_consumer.config import InputSettings
from scc_consumer.formats.conditions.ranges import Range

_DEFAULTS = InputSettings()
# Every commit stores the description, so a long filter is cut and hashed.
_MAX_CHARACTERS = 200


def describe(settings: InputSettings) -> dict[str, str]:
    """The settings that are not at their defaults. `input.ts` counts only with a window."""
    keys = ["src", "dst", "only", "unless", "remove", *(["ts"] if settings.window else [])]
    texts = {key: _as_text(getattr(settings, key)) for key in keys}
    texts["rules"] = _as_text([rule.model_dump(exclude_defaults=True) for rule in settings.rules])
    return {key: text for key, text in texts.items() if text != _default(key)}


def changes(stored: Mapping[str, str] | None, current: Mapping[str, str] | None) -> list[str]:
    """A sentence for each changed setting. `stored` is None in state from an older release."""
    if stored is None or current is None:
        return []
    return [
        f"input.{key} was {stored.get(key) or _default(key)}, "
        f"and is now {current.get(key) or _default(key)}"
        for key in sorted({*stored, *current})
        if stored.get(key) != current.get(key)
    ]


def _default(key: str) -> str:
    return _as_text(getattr(_DEFAULTS, key, None))


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        value = {
            path: repr(wanted) if isinstance(wanted, Range) else sorted(wanted, key=repr)
            for path, wanted in value.items()
        }
    text = json.dumps(value, sort_keys=True)
    if len(text) <= _MAX_CHARACTERS:
        return text
    return f"{text[:_MAX_CHARACTERS]} [cut; {hashlib.sha256(text.encode()).hexdigest()[:12]}]"
