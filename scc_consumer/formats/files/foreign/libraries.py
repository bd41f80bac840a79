"""Formats that a library reads: Parquet, Feather and .npy."""

import importlib
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from scc_consumer.errors import InputError, clause
from scc_consumer.formats.files.foreign.conversion import Cells, Conversion, holds_ids
from scc_consumer.formats.malformed import MalformedError

_BATCH_ROWS = 65_536
_ID_TYPE = re.compile(
    r"null|u?int\d|(half)?float|double|decimal|date|(large_|fixed_size_)?(string|binary)"
    r"|extension<arrow\.(uuid|json)"
)
_INDEX_COLUMN = re.compile(r"__index_level_\d+__")


def convert_arrow(name: str, blocks: Iterable[bytes]) -> Conversion:
    """Their index is at their end, so they go through a temporary file."""
    arrow, parquet = (_load(module, name) for module in ("pyarrow", "pyarrow.parquet"))
    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        file.writelines(blocks)
        file.seek(0)
        with _as_damage(name):
            if name == "Parquet":
                source = parquet.ParquetFile(file)
                schema, batches = source.schema_arrow, source.iter_batches(_BATCH_ROWS)
            elif name == "Feather":
                source = arrow.ipc.open_file(file)
                schema, batches = (
                    source.schema,
                    map(source.get_batch, range(source.num_record_batches)),
                )
            else:
                batches = arrow.ipc.open_stream(file)
                schema = batches.schema
            schema = _flat(schema.empty_table()).schema
        on_failure.pop_all()
    into = Conversion(name, _arrow_rows(arrow, name, batches, file), schema.names)
    into.without_ids = {at: str(kind) for at, kind in enumerate(schema.types) if not _has_ids(kind)}
    return into


def _has_ids(kind: Any) -> bool:
    is_dictionary = str(kind).startswith("dictionary")
    return bool(_ID_TYPE.match(str(kind.value_type if is_dictionary else kind)))


def _arrow_rows(arrow: Any, name: str, batches: Iterable[Any], file: IO[bytes]) -> Iterator[Cells]:
    with file, _as_damage(name):
        for batch in batches:
            for part in _flat(arrow.table(batch)).to_batches(_BATCH_ROWS):
                yield from zip(*(_values(arrow, column) for column in part.columns), strict=True)


def _flat(table: Any) -> Any:
    while any(str(kind).startswith("struct") for kind in table.schema.types):
        table = table.flatten()
    # pandas stores its index last, and shows it first.
    index, names = (table.schema.pandas_metadata or {}).get("index_columns", []), table.column_names
    kept = [at for at, name in enumerate(names) if not _INDEX_COLUMN.fullmatch(name)]
    return table.select(sorted(kept, key=lambda at: names[at] not in index))


def _values(arrow: Any, column: Any) -> Iterable[Any]:
    if arrow.types.is_floating(column.type):
        return list(column.to_numpy(zero_copy_only=False))  # which keeps their width
    if arrow.types.is_timestamp(column.type):
        column = column.cast(arrow.timestamp("us"), safe=False)
    values: list[Any] = column.to_pylist()
    return values


def convert_numpy(data: bytes) -> Conversion:
    with _as_damage("NumPy"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.ndim != (1 if array.dtype.names else 2):
        raise MalformedError(f"its array has the shape {array.shape}. Save one row for each edge")
    rows = map(list, array) if array.dtype.kind == "f" else (row.tolist() for row in array)
    into = Conversion("a NumPy array", rows, array.dtype.names)
    kinds = [array.dtype[name] for name in array.dtype.names or ()] or [array.dtype] * 2
    into.without_ids = {at: str(kind) for at, kind in enumerate(kinds) if not holds_ids(kind)}
    return into


def _load(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError.missing_extra(f"reading {name}", "files") from None


@contextmanager
def _as_damage(name: str) -> Iterator[None]:
    try:
        yield
    # The libraries raise whatever bad bytes happen to cause.
    except Exception as error:
        raise MalformedError(
            f"it cannot be read as {name} ({clause(error)}). Write it again, or save it as CSV"
        ) from None
