"""Keeps a graph out of use after an update that did not finish."""

from types import TracebackType

from scc_consumer.errors import CapacityError, SccError


class UpdateGuard:
    """After an exception in mid-update the graph may be wrong, so it refuses further use."""

    __slots__ = ("_updating",)

    def __init__(self) -> None:
        self._updating = False

    def __enter__(self) -> None:
        if self._updating:
            raise SccError("an earlier update of this graph did not finish. Build a new graph.")
        self._updating = True

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._updating = kind is not None
        if kind is MemoryError:
            raise CapacityError.out_of_memory() from None
