"""Reads the settings from a file and the environment, and explains what is wrong with them."""

import difflib
import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import SettingsError

from scc_consumer.config.input.rules import PartSettings, RuleSettings
from scc_consumer.config.kafka import KafkaSettings
from scc_consumer.config.section import read_text
from scc_consumer.config.settings import KEYS, SECTIONS, Settings, environment_name
from scc_consumer.errors import InputError, excerpt, printable

# Words that other tools use for our settings.
_OTHER_WORDS = {
    **dict.fromkeys(["except", "exclude", "not", "skip"], "unless"),
    **dict.fromkeys(["filter", "include", "where"], "only"),
    "delete": "remove",
    **dict.fromkeys(["source", "from"], "src"),
    **dict.fromkeys(["target", "destination", "to"], "dst"),
    **dict.fromkeys(["time", "timestamp"], "ts"),
    **dict.fromkeys(["ttl", "retention"], "window"),
    **dict.fromkeys(["brokers", "servers"], "bootstrap_servers"),
}
_TABLE_EXAMPLES = {
    "SCC_INPUT__ONLY": '{"op": ["a"]}',
    "SCC_INPUT__UNLESS": '{"op": ["a"]}',
    "SCC_INPUT__REMOVE": '{"op": ["a"]}',
    "SCC_INPUT__RULES": '[{"src": "a", "dst": "b"}]',
    "SCC_KAFKA__SASL_EXTENSIONS": '{"name": "a"}',
}


def load_settings(path: Path | None = None, flags: Mapping[str, str] | None = None) -> Settings:
    """The defaults, under the file, under the environment. Raises InputError.

    `flags` has keys of `[input]` that a command was given, as other settings may need them.
    """
    values: dict[str, Any] = {}
    if path is not None:
        name = printable(str(path))
        try:
            values = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{name} is not valid TOML: {error}. Correct that place.") from None
        except ValueError as error:
            raise InputError(f"{str(error).removesuffix('.')}.") from None
        _reject_unknown(_dotted_keys(values), KEYS, f"in {name}")
    _reject_unknown(_environment_keys(), map(environment_name, KEYS), "in the environment")
    _check_tables()
    # Merged with the file's, the environment's rule would need the fields of both, and match none.
    if any(name.upper().startswith("SCC_INPUT__REMOVE") for name in os.environ):
        values.get("input", {}).pop("remove", None)
    if flags and isinstance(values.setdefault("input", {}), dict):
        values["input"] |= flags
    try:
        return Settings(**values)
    except SettingsError as error:
        raise InputError(f"{error}. Set single keys as SCC_<SECTION>__<KEY>.") from None
    except ValidationError as error:
        raise InputError("; ".join(map(_explain, error.errors())) + ".") from None


def kafka_settings(values: Mapping[str, Any]) -> KafkaSettings:
    """From the keys of [kafka] alone, without the environment. Raises InputError."""
    _reject_unknown((f"kafka.{key}" for key in values), KEYS, "among the arguments")
    try:
        return KafkaSettings(**values)
    except ValidationError as error:
        errors = ({**one, "loc": ("kafka", *one["loc"])} for one in error.errors())
        raise InputError("; ".join(map(_explain, errors)) + ".") from None


def _check_tables() -> None:
    for name, text in os.environ.items():
        if example := _TABLE_EXAMPLES.get(name.upper()):
            try:
                json.loads(text)
            except (ValueError, RecursionError):
                raise InputError(
                    f"{name} cannot be {excerpt(text)}. Write it as JSON, such as {example}."
                ) from None


def _dotted_keys(values: Mapping[str, object]) -> Iterable[str]:
    for name, section in values.items():
        if isinstance(section, dict) and (section or name in SECTIONS):
            yield from (f"{name}.{key}" for key in section)
        else:
            yield name


def _environment_keys() -> Iterable[str]:
    for name in map(str.upper, os.environ):
        if name.startswith(("SCC_INPUT__ONLY__", "SCC_INPUT__UNLESS__", "SCC_INPUT__REMOVE__")):
            continue
        # Other SCC_ variables are not settings, unless they lack only an underscore to be one.
        is_near = any(name == environment_name(key).replace("__", "_") for key in KEYS)
        if is_near or (name.startswith("SCC_") and "__" in name):
            yield name


def _reject_unknown(keys: Iterable[str], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            raise InputError(f"unknown setting {excerpt(key)} {where}. {_suggest(key, known)}")


def _suggest(key: str, known: list[str]) -> str:
    """Compares names without the section, because a shared prefix makes any two look similar."""
    section, name = _split(key[:200])
    section = next(iter(difflib.get_close_matches(section, SECTIONS, n=1, cutoff=0.7)), section)
    parts = {full: _split(full) for full in known}
    siblings = {short: full for full, (prefix, short) in parts.items() if prefix == section}
    if (synonym := _OTHER_WORDS.get(name, name)) in siblings:
        return f"Did you mean {siblings[synonym]}?"
    if elsewhere := [full for full, (_, short) in parts.items() if short == name]:
        return f"Did you mean {' or '.join(elsewhere)}?"
    if nearest := difflib.get_close_matches(name, siblings, n=1, cutoff=0.7):
        return f"Did you mean {siblings[nearest[0]]}?"
    if siblings:
        return f"The settings of that section are {', '.join(siblings)}."
    if nearest := difflib.get_close_matches(key[:200], known, n=1, cutoff=0.8):
        return f"Did you mean {nearest[0]}?"
    return f"The sections are {', '.join(SECTIONS)}. config/example.toml has every setting."


def _split(key: str) -> tuple[str, str]:
    """The section and the name, from a key or from its variable in the environment."""
    section, _, name = key.lower().removeprefix("scc_").replace("__", ".").rpartition(".")
    return section, name


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"][:2]))
    problem = error["msg"].removeprefix("Value error, ").removesuffix(".")
    problem = problem[0].lower() + problem[1:] if problem[1:2].islower() else problem
    if key not in KEYS:
        return f"[{key}]: {problem}" if key else problem
    if key == "input.rules" and len(error["loc"]) > 2:
        number, *inner = error["loc"][2:]
        if error["type"] == "extra_forbidden":
            known = ", ".join((PartSettings if len(inner) > 1 else RuleSettings).model_fields)
            return f"rule {number + 1} has the unknown key {excerpt(inner[-1])}. Use {known}"
        return f"in rule {number + 1}, {printable('.'.join(map(str, inner[:2])))}: {problem}"
    # An address can hold a login too.
    if key.endswith(("password", "token", "url")):
        return f"{key}: {problem}"
    return f"{key} cannot be {excerpt(error['input'])}: {problem}"
