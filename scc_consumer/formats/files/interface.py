"""What every format of edge file is told, and what its reader offers."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Protocol

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.formats.conditions.joined_ids import split_column_names
from scc_consumer.formats.fields import Fields

SAMPLE_LINES = 200
EXPLAINED_ROWS = 3
_MARKED_ID = re.compile(rb"\s*[#%][^\s#%]")


class FileFormat(StrEnum):
    """Those that their content cannot always tell apart."""

    TABLE = "table"
    ADJACENCY = "adjacency"
    MATRIX = "matrix"


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What the user has settled, so that it need not be detected."""

    fields: Fields = field(default_factory=Fields)
    columns: Sequence[str] = ()
    """Source, target and perhaps time: names, or numbers from 1. `+` joins those of one end."""
    delimiter: str | None = None
    header: bool | None = None
    format: FileFormat | None = None
    nulls: Sequence[str] | None = None
    """The words that stand for a missing id, beside an empty field."""
    wants_times: bool = False
    """Asking for a sort is evidence that some column is a time."""
    explains_rows: bool = False
    """Whether to say why rows were left out, even if other rows were not."""
    is_converted: bool = False
    """Whether the text is CSV that we wrote from another format."""
    is_graph: bool = False
    """Whether that format is made for graphs, and so leaves no doubt about the edges."""

    @property
    def needs_times(self) -> bool:
        return self.wants_times or self.fields.window is not None

    def with_joined_ends(self, is_heading: Callable[[str], bool]) -> "ReadOptions":
        """Leaves each end's last column in `columns`, and moves those before it to `fields`."""
        src, dst = (split_column_names(name, is_heading) for name in self.columns[:2])
        fields = replace(self.fields, src_prefix=src[:-1], dst_prefix=dst[:-1])
        return replace(self, columns=[src[-1], dst[-1], *self.columns[2:]], fields=fields)

    def is_comment(self, line: bytes) -> bool:
        """Once the user has said whether there is a header, `#tag` may start a row."""
        return is_comment(line) and (self.header is None or not _MARKED_ID.match(line))


class LineReader(Protocol):
    """Reads one file's lines in one format. It is made from a sample of the first lines."""

    @property
    def line(self) -> int:
        """The one to be read next, or after an error the one at fault. From 1."""

    @property
    def rows(self) -> int: ...

    @property
    def filtered(self) -> int: ...

    @property
    def comments(self) -> int: ...

    @property
    def repeated_headers(self) -> int: ...

    @property
    def null_rows(self) -> int: ...

    @property
    def undirected_rows(self) -> int: ...

    @property
    def notes(self) -> Mapping[str, int]:
        """Counts of what else the user should know."""

    @property
    def left_out(self) -> Mapping[int, str]:
        """Why each of the first EXPLAINED_ROWS rows that gave nothing did so, by row from 1."""

    def read(self, lines: bytes, has_waited: bool = False) -> tuple[EdgeBatch, int]:
        """The edges in whole lines, and how many bytes they took: all, unless quotes are open.

        With `has_waited`, no more lines will come to close a quote in the first row.
        Raises MalformedError or InvalidIdError.
        """


def is_comment(line: bytes) -> bool:
    return line.lstrip().startswith((b"#", b"%"))
