"""Lines of JSON as records: each is a value, or has a `value` with its `key` and `headers`."""

import json
from collections.abc import Sequence

from scc_consumer.formats.fields import VALUE, Rule, is_outside_value
from scc_consumer.formats.files.interface import is_comment
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.reader import BareValues

_PARTS = {"key", "value", "headers"}


class RecordLines:
    """The first line shows which kind they are. Raises MalformedError, for the line at `fault`."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self.fault = 0
        self._rules = rules
        self._are_whole: bool | None = None if rules else False

    def read(self, lines: list[bytes]) -> tuple[BareValues, list[int]]:
        """The records, and the place of each among the lines."""
        places = [at for at, line in enumerate(lines) if line.strip() and not is_comment(line)]
        if places and self._are_whole is None:
            self.fault = places[0]
            self._are_whole = self._is_whole(lines[places[0]])
        if not self._are_whole:
            tombstone = b"null" if self._rules else None
            return BareValues(
                [None if lines[at] == tombstone else lines[at] for at in places]
            ), places
        values, keys, headers = [], [], []
        for self.fault in places:
            if (record := _as_whole(lines[self.fault])) is None:
                raise MalformedError(
                    'it is not like the first line: a JSON object with "value", and perhaps "key" '
                    'and "headers". Correct it'
                )
            values.append(_as_bytes(record["value"]))
            keys.append(_as_bytes(record.get("key")))
            headers.append({k: _as_bytes(v) for k, v in (record.get("headers") or {}).items()})
        return BareValues(values, keys, headers), places

    def _is_whole(self, line: bytes) -> bool:
        paths = [path for rule in self._rules for path in rule.paths]
        record = _as_whole(line)
        if record and len(record) > 1 and not any(p.split(".")[0] in _PARTS for p in paths):
            return True
        if outside := _needed_beyond_the_value(self._rules):
            raise MalformedError(
                f"the rules read {outside}, but the line holds only a value. Write each line as "
                '{"key": ..., "headers": {...}, "value": ...}'
            )
        return False


def _needed_beyond_the_value(rules: Sequence[Rule]) -> str | None:
    """A path into the key or a header, if without those some action could never be taken."""
    needs: dict[str, list[str | None]] = {}
    for rule in rules:
        if VALUE not in rule.lacks:
            needed = (path for path in rule.paths if path not in rule.lacks)
            needs.setdefault(rule.action, []).append(next(filter(is_outside_value, needed), None))
    return next((paths[0] for paths in needs.values() if all(paths)), None)


def _as_whole(line: bytes) -> dict[str, dict[str, object]] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    is_whole = isinstance(record, dict) and "value" in record and record.keys() <= _PARTS
    return record if is_whole and isinstance(record.get("headers") or {}, dict) else None


def _as_bytes(value: object) -> bytes | None:
    """Text is the bytes themselves, as a header or a plain key is."""
    if value is None:
        return None
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return text.encode(errors="surrogatepass")
