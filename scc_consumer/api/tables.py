"""The tables of pandas, Polars, Arrow and NumPy, in and out."""

import importlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, TypeAlias
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import Ids, join_ids
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError, InvalidIdError, excerpt
from scc_consumer.formats.files.foreign.conversion import ID_TYPES, as_text, holds_ids

Library: TypeAlias = Literal["pandas", "polars", "pyarrow"]
_Column: TypeAlias = tuple[NDArray[Any], NDArray[np.bool_]]

_MAKERS = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "table"}


@dataclass(frozen=True, slots=True)
class Table:
    names: list[Any]
    read: Callable[[int], _Column]
    """A column's values, and which of them are missing."""

    @property
    def listing(self) -> str:
        return excerpt(self.names, 200)

    def place(self, name: object) -> int:
        if (count := self.names.count(name)) != 1:
            raise InputError(
                f"the table has {count} columns named {excerpt(name)}. Name one of {self.listing}."
            )
        return self.names.index(name)

    def column(self, place: int) -> NDArray[Any]:
        values, is_missing = self.read(place)
        if is_missing.any():
            raise InputError(
                f"the column {excerpt(self.names[place])} has a missing value, first in row "
                f"{is_missing.argmax():,} from 0. Drop those rows, or fill them in."
            )
        return values

    def sample(self, place: int, count: int) -> list[str]:
        """The column's first values, as a file would spell them."""
        values, is_missing = self.read(place)
        return [as_text(value) for value in values[:count][~is_missing[:count]]]

    def edges(self, src: int, dst: int) -> Ids:
        # One at a time, as an array of both would turn integers into floats or text.
        both = join_ids([self._ids(src), self._ids(dst)])
        return Ids(np.ascontiguousarray(both.keys.reshape(2, -1).T), both.text)

    def _ids(self, place: int) -> Ids:
        values = self.column(place)
        try:
            if len(values) and not (holds_ids(values.dtype) and values.ndim == 1):
                raise InvalidIdError(f"it holds {values.dtype}, but {ID_TYPES}.")
            if values.dtype.kind in "OSM" and not set(map(type, values)) <= {str, int}:
                values = np.fromiter(map(_as_id, values.tolist()), object, len(values))
            # `edge_ids` takes pairs.
            paired = np.resize(values, len(values) + len(values) % 2)
            ids = edge_ids(paired.reshape(-1, 2))
        except InvalidIdError as error:
            raise InvalidIdError(f"in the column {excerpt(self.names[place])}, {error}") from None
        return Ids(ids.keys.reshape(-1)[: len(values)], ids.text)


def _as_id(value: object) -> object:
    """As the commands read it from Parquet. Any other value is left for `edge_ids` to judge."""
    is_typed = isinstance(value, bytes | Decimal | UUID | date) and not isinstance(value, datetime)
    return as_text(value) if is_typed else value


def as_table(given: Any) -> Table | None:
    """None if it is no table. Raises InputError for one of a kind that we cannot read."""
    pandas, polars, arrow = map(sys.modules.get, _MAKERS)
    if pandas and isinstance(given, pandas.MultiIndex) and any(given.names):
        return _with_index(given.to_frame(index=False))
    if pandas and isinstance(given, pandas.DataFrame):
        return _with_index(given)
    if polars and isinstance(given, polars.DataFrame):
        return Table(given.columns, lambda at: _from_polars(given.to_series(at)))
    if arrow and isinstance(given, arrow.Table | arrow.RecordBatch):
        return Table(given.column_names, lambda at: _from_arrow(given.column(at)))
    if isinstance(given, np.ndarray) and given.ndim == 1 and (names := given.dtype.names):
        return Table(list(names), lambda at: _from_numpy(given[names[at]]))
    if hasattr(type(given), "columns") or hasattr(type(given), "read_all"):
        raise InputError(
            f"a {type(given).__name__} is no table that we read. Collect it into a pandas or "
            "Polars DataFrame, or an Arrow Table."
        )
    return None


def make_table(columns: Mapping[str, NDArray[Any]], library: Library) -> Any:
    if library not in _MAKERS:
        raise InputError(f"the library is one of {', '.join(_MAKERS)}, not {excerpt(library)}.")
    try:
        module = importlib.import_module(library)
    except ImportError:
        raise InputError(f"{library} is not installed. Install it, or name another.") from None
    return getattr(module, _MAKERS[library])({name: one.tolist() for name, one in columns.items()})


def _with_index(frame: Any) -> Table:
    """The levels of its index that have names of their own are columns too, and come first."""
    columns = list(frame.columns)
    levels = [name for name in frame.index.names if name is not None and name not in columns]
    if frame.index.dtype.kind not in "iu" and len(columns) > 1 and list(frame.index[:3]) == columns:
        raise InputError(
            "the frame's rows are named like its columns, as a matrix's are. Give "
            "networkx.from_pandas_adjacency(frame, networkx.DiGraph), or reset its index."
        )

    def read(at: int) -> _Column:
        if at < len(levels):
            return _from_pandas(frame.index.get_level_values(levels[at]).to_series())
        return _from_pandas(frame.iloc[:, at - len(levels)])

    return Table([*levels, *columns], read)


def _from_pandas(series: Any) -> _Column:
    if hasattr(series.dtype, "pyarrow_dtype"):
        return _from_arrow(series.array.__arrow_array__())
    return series.to_numpy(), series.isna().to_numpy()


def _from_polars(series: Any) -> _Column:
    # NumPy has no integers that wide.
    is_wide = str(series.dtype).endswith("Int128")
    return (series.cast(str) if is_wide else series).to_numpy(), series.is_null().to_numpy()


def _from_arrow(column: Any) -> _Column:
    is_missing = column.is_null().to_numpy(zero_copy_only=False)
    # NumPy would make bytes of the one, and times of day of the other.
    if str(column.type).startswith(("extension<arrow.uuid", "date64")):
        return np.fromiter(column.to_pylist(), object, len(column)), is_missing
    return column.to_numpy(zero_copy_only=False), is_missing


def _from_numpy(values: NDArray[Any]) -> _Column:
    return np.asarray(values), np.ma.getmaskarray(values)
