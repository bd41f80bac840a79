"""What people call the columns of an edge file."""

import re
from collections.abc import Sequence
from unicodedata import normalize

# Best first, for a file that has both `source` and `user`.
SOURCE: tuple[str, ...] = ("src", "source", "from", "sender", "follower", "head", "u")
SOURCE += ("payer", "caller", "citing")
TARGET: tuple[str, ...] = ("dst", "target", "to", "dest", "destination", "receiver", "recipient")
TARGET += ("followee", "tail", "v", "payee", "callee", "cited", "followed")
TIME = ("ts", "time", "timestamp", "datetime", "date", "createdat", "unixts", "unixtime", "t")
_TIME_WORDS = {*TIME, "at", "on", "created", "epoch", "utc", "when"}

_FAMILIES = [("src", "dst"), ("source", "target"), ("from", "to"), ("sender", "receiver")]
_FAMILIES += [("sender", "recipient"), ("follower", "followee"), ("follower", "followed")]
_FAMILIES += [("payer", "payee"), ("caller", "callee"), ("citing", "cited")]
MEASURES = {"weight", "amount", "value", "count", "sign", "score", "rating", "cost", "type"}
_ATTRIBUTES = MEASURES | {"year", "step", "layer", "label", "relation", "predicate", "interaction"}

_DECORATION = re.compile(r"(node|user|vertex)?(id|name)?$|(ms|utc|seconds)$")
_HEADING_WORD = re.compile(
    r"(user|node|vertex|id|account)[_ ]?([12ab]|id)|.+[_ .]id([_ ]?[12]|_from|_to)?|.+(?-i:Id)[12]?"
    r"|\w\.name|\w+\(\w\)",
    re.IGNORECASE,
)
# What R, Spark, DuckDB, Polars, Arrow, Excel, MATLAB and others put before a column's number.
_DEFAULT_HEADING = re.compile(
    r"((?:_?c|_?col|column|field|f|var|v|x|unnamed:)[_ .]?|_|\.\.\.)0*(\d{1,3})", re.IGNORECASE
)
_COUPLES = [{"parent", "child"}, {"ego", "alter"}, {"buyer", "seller"}, {"winner", "loser"}]
_COUPLES += [{"user", "friend"}, {"start", "end"}, {"von", "nach"}, {"origen", "destino"}]
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_SIDES = {
    SOURCE: {"src", "source", "from", "sender", "orig", "origin", "start"},
    TARGET: {"dst", "target", "to", "dest", "destination", "receiver", "recipient", "end"},
}
# `from_account` holds a vertex. `from_bank` may be a mere attribute of one.
_VERTEX_WORDS = {
    "account",
    "acct",
    "addr",
    "address",
    "id",
    "name",
    "node",
    "user",
    "vertex",
    "wallet",
}
_NEO4J = {
    SOURCE: re.compile(r"_start|.*:START_ID(\(.*\))?"),
    TARGET: re.compile(r"_end|.*:END_ID(\(.*\))?"),
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _folded(name))


def _folded(name: str) -> str:
    return normalize("NFC", name).lower()


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def find_role(names: Sequence[str], role: tuple[str, ...], preferred: str = "") -> list[int]:
    """The columns with the best name for a role. More than one is an ambiguity."""
    plain = [_plain(name) for name in names]
    bare = [_DECORATION.sub("", name, count=1) for name in plain]
    for wanted in filter(None, (_plain(preferred), *role)):
        for spellings in (plain, bare):
            if found := [at for at, name in enumerate(spellings) if name == wanted]:
                return found
    return [at for at, name in enumerate(names) if role in _SIDES and _is_compound(name, role)]


def _is_compound(name: str, role: tuple[str, ...]) -> bool:
    words = set(words_of(name))
    rest = words - _SIDES[role]
    return bool(_NEO4J[role].fullmatch(name) or (set() < rest < words and rest <= _VERTEX_WORDS))


def find_sides(names: Sequence[str], src: str = "", dst: str = "") -> tuple[list[int], list[int]]:
    """The sources and the targets. Beside `from` and `to`, a lone `source` is an attribute."""
    sources, targets = find_role(names, SOURCE, src), find_role(names, TARGET, dst)
    if len(sources) != 1 or len(targets) != 1:
        return sources, targets
    best = sources[0], targets[0]
    if (_plain(names[best[0]]), _plain(names[best[1]])) == ("head", "tail"):
        # Graph theory starts an arc at its tail, and a knowledge graph at its head.
        return [min(best)], [max(best)]
    is_chosen = src not in ("", "src") or dst not in ("", "dst")
    families = [[find_role(names, (word,)) for word in family] for family in _FAMILIES]
    pairs = [(one[0], other[0]) for one, other in families if len(one) == len(other) == 1]
    if is_chosen or best in pairs:
        return sources, targets
    pairs += filter(None, [sides_named(names, _VERTEX_WORDS)])
    found = next((pair for pair in pairs if set(pair) & set(best)), best)
    return [found[0]], [found[1]]


def find_ends(names: Sequence[str]) -> tuple[int, int] | None:
    sources, targets = find_sides(names)
    return (sources[0], targets[0]) if len(sources) == len(targets) == 1 else None


def is_attribute(name: str) -> bool:
    return _plain(name) in _ATTRIBUTES


def has_role(name: str) -> bool:
    return any(find_role([name], role) for role in (SOURCE, TARGET, TIME))


def sides_named(names: Sequence[str], words: set[str] | None = None) -> tuple[int, int] | None:
    """Two headings that differ only in their side, as `from_city` and `to_city` do.

    With `words`, the rest of each heading must be among them.
    """
    stems = [
        {
            frozenset(parts) - _SIDES[role]: at
            for at, parts in enumerate(map(words_of, names))
            if _SIDES[role] & set(parts)
        }
        for role in (SOURCE, TARGET)
    ]
    shared = [
        stem for stem in stems[0] if stem in stems[1] and not stem <= {"date", "time", "at", "ts"}
    ]
    shared = [stem for stem in shared if words is None or stem <= words]
    return (stems[0][shared[0]], stems[1][shared[0]]) if shared else None


def is_role(name: str) -> bool:
    """Single letters are as likely to be ids."""
    return len(name) > 1 and _plain(name) in (*SOURCE, *TARGET, *TIME)


def find_name(names: Sequence[str], wanted: str) -> int | None:
    return next((at for at, name in enumerate(names) if _folded(name) == _folded(wanted)), None)


def sound_like_headings(ends: Sequence[str]) -> bool:
    is_couple = set(map(_plain, ends)) in _COUPLES or sides_named(ends) is not None
    return is_couple or _are_defaults(ends) or all(map(_HEADING_WORD.fullmatch, ends))


def _are_defaults(ends: Sequence[str]) -> bool:
    """Whether they are a tool's names for its first two columns, such as `V1` and `V2`."""
    parts = [found.groups() for found in map(_DEFAULT_HEADING.fullmatch, ends) if found]
    numbers = [number for _, number in parts]
    return numbers in (["0", "1"], ["1", "2"]) and parts[0][0] == parts[1][0]


def sounds_like_time(name: str) -> bool:
    """As `block_time` and `sentAt` do."""
    words = words_of(name)
    return not _TIME_WORDS.isdisjoint(words) or _plain(name).endswith(("time", "timestamp"))
