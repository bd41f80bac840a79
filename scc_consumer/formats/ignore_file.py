"""Reads the file that `input.ignore` names: one id on each line."""

from pathlib import Path

from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.errors import InputError, InvalidIdError, printable
from scc_consumer.formats.conditions.matching import IgnoreList, pack_lines
from scc_consumer.formats.files.text_source import TextSource

MAX_IGNORED_IDS = 50_000_000


def read_ignore_file(path: Path) -> IgnoreList:
    """It may be compressed, and in any encoding that an edge file may have. Raises InputError."""
    name, ids, line = printable(str(path)), VertexIds(), 1
    try:
        with path.open("rb") as file:
            for lines in map(bytes.splitlines, TextSource(name, file)):
                ids.intern(pack_lines(lines, line))
                line += len(lines)
                if len(ids) > MAX_IGNORED_IDS:
                    raise InputError(
                        f"{name} has over {MAX_IGNORED_IDS:,} ids to ignore. Check the path, or "
                        "filter the feed before it reaches the input topic."
                    )
    except OSError as error:
        raise InputError(
            f"cannot read the ids to ignore from {name}: {error.strerror}. Check the path."
        ) from None
    except InvalidIdError as error:
        raise InputError(f"{name}, {error} Put one id on each line.") from None
    return IgnoreList(ids)
