"""A column gives the same ids in a Parquet file and in a table that Python gives."""

import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scc_consumer import DynamicSCC, IncrementalSCC
from scc_consumer.errors import InputError

ONE, TWO = UUID(int=1), UUID(int=2**127)
TAKEN = {
    "decimal": (pa.array([Decimal(7), Decimal(10**30)], pa.decimal128(38, 0)), ["7", str(10**30)]),
    "decimal with a scale": (pa.array([Decimal("7.000"), Decimal(10**20)]), ["7", str(10**20)]),
    "UUID": (pa.array([ONE.bytes, TWO.bytes], pa.uuid()), [str(ONE), str(TWO)]),
    "categorical": (pa.array(["a", "b"]).dictionary_encode(), ["a", "b"]),
    "categorical numbers": (pa.array([7, 8]).dictionary_encode(), ["7", "8"]),
    "bytes": (pa.array([b"a", b"\xff"]), ["a", "\\xff"]),
    "date": (pa.array([date(2024, 3, 5), date(2024, 3, 6)]), ["2024-03-05", "2024-03-06"]),
    "float": (pa.array([7, 8], pa.float32()), ["7", "8"]),
    "large text": (pa.array(["a", "b"], pa.large_string()), ["a", "b"]),
}
REFUSED = {
    "bool": [True, False],
    "timestamp": [datetime(2024, 3, 5), datetime(2024, 3, 6)],
    "time": [time(1), time(2)],
    "duration": [timedelta(1), timedelta(2)],
    "list": [[1], [2]],
}


def forms_of(table):
    return [table, table.to_pandas(types_mapper=pd.ArrowDtype)]


def parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return file.getvalue()


@pytest.mark.parametrize("kind", TAKEN)
def test_both_take(reader, kind):
    column, ids = TAKEN[kind]
    table = pa.table({"src": column, "dst": column[::-1]})
    assert reader(parquet(table)) == [tuple(ids), tuple(ids[::-1])]
    # Without Arrow's types, pandas and Polars see only the bytes of a UUID.
    others = [table.to_pandas(), pl.from_arrow(table)] if kind != "UUID" else []
    for given in forms_of(table) + others:
        graph = IncrementalSCC()
        graph.add_edges(given)
        assert sorted(graph.members(ids[0])) == sorted(ids)


def test_pandas_may_hold_uuids_as_objects():
    graph = IncrementalSCC()
    graph.add_edges(pd.DataFrame({"src": [ONE, TWO], "dst": [TWO, ONE]}))
    assert sorted(graph.members(str(ONE))) == [str(ONE), str(TWO)]


@pytest.mark.parametrize("kind", REFUSED)
def test_both_refuse(reader, kind):
    table = pa.table({"src": REFUSED[kind], "dst": REFUSED[kind][::-1]})
    with pytest.raises(InputError, match="column 1 holds"):
        reader(parquet(table), columns=["src", "dst"])
    for given in forms_of(table):
        with pytest.raises(InputError, match="in the column 'src'"):
            IncrementalSCC().add_edges(given)


@pytest.mark.parametrize("value", [Decimal("1709629200.5"), b"2024-03-05 09:00:00.5"])
def test_both_take_a_time(reader, value):
    table = pa.table({"src": [1, 2], "dst": [2, 1], "ts": [value] * 2})
    reader(parquet(table))
    graph = DynamicSCC("1d")
    graph.add_edges(table)
    assert reader.times == [1_709_629_200.5] * 2
    assert not graph.advance("2024-03-06 09:00:00.4") and graph.advance("2024-03-06 09:00:00.6")
