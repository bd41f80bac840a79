"""What becomes of a doubt: an error if the plain reading cannot be right, and else a note."""

from typing import NamedTuple

from scc_consumer.formats.files.delimited.dialect import DialectError


class Doubt(NamedTuple):
    reason: str
    is_strong: bool
    """Whether a plain list of edges would hardly ever look so."""


class Doubts:
    def __init__(self, *, may_note: bool, may_refuse: bool) -> None:
        self.notes: list[str] = []
        self._may_note, self._may_refuse = may_note, may_refuse

    def note(self, message: str) -> None:
        if self._may_note:
            self.notes.append(message)

    def refuse(self, error: DialectError) -> None:
        if self._may_refuse:
            raise error

    def add(self, doubt: Doubt | None, line: int, consequence: str) -> None:
        if doubt is not None:
            if doubt.is_strong:
                self.refuse(DialectError(line, doubt.reason + consequence))
            self.note(doubt.reason + consequence)
