"""Which column is the time, in a file and in a table that Python gives."""

import io

import pandas as pd
import pytest

from scc_consumer import DynamicSCC
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import EdgeFile

WINDOW = Fields(window=86_400_000)
NINE = 1_709_629_200  # 2024-03-05 09:00 UTC
TABLES = [
    ("from,to,block_timestamp", f"a,b,{NINE}"),
    ("block_time,from,to", "2024-03-05 09:00:00.000 UTC,a,b"),
    ("from,to,value,sentAt", f"a,b,1800000000,{NINE}000"),
    ("block_date,block_time,from,to", "2024-03-05,2024-03-05 09:00,a,b"),
    ("from,to,seen", "a,b,2024/03/05 09:00"),
    ("Time,Date,from,to", "09:00:00,2024-03-05,a,b"),
    ("from,to,tx_date,tx_time", "a,b,2024/03/05,9:00 AM"),
]


@pytest.mark.parametrize(("header", "row"), TABLES)
def test_an_evident_time_is_found_beside_named_ends(reader, header, row):
    for columns in ((), ("from", "to")):
        assert reader(f"{header}\n{row}\n", fields=WINDOW, columns=columns) == [("a", "b")]
        assert reader.times == [NINE]


@pytest.mark.parametrize(("header", "row"), TABLES)
def test_python_finds_the_same_time(header, row):
    frame = pd.read_csv(io.StringIO(f"{header}\n{row}\n{row.replace('a,b', 'b,a')}\n"))
    graph = DynamicSCC("1m")
    graph.add_edges(frame)
    assert not graph.advance(NINE + 59) and graph.advance(NINE + 61)


def test_json_lines_find_it_too(reader):
    reader(f'{{"from": "a", "to": "b", "block_timestamp": {NINE}}}\n', fields=WINDOW)
    assert reader.times == [NINE]


def test_a_named_time_of_day_gets_its_date_and_a_named_date_stays_alone(reader):
    content = "Time,Date,a,b\n09:00:00,2024-03-05,1,2\n"
    reader(content, columns=["a", "b", "Time"])
    assert reader.times == [NINE] and "time = 'Date' with 'Time'" in reader.said[0]
    reader(content, columns=["a", "b", "Date"])
    assert reader.times == [NINE - 9 * 3600]


@pytest.mark.parametrize(
    "content",
    [f"from,to,amount\na,b,{NINE}\n", f"from,to,opened_at,closed_at\na,b,{NINE},{NINE}\n"],
)
def test_a_window_asks_if_no_one_column_is_evident(reader, content):
    assert reader(content) == [("a", "b")] and reader.times == [None]
    with pytest.raises(InputError, match="--columns SRC,DST,TIME"):
        reader(content, fields=WINDOW)


def test_a_time_that_nothing_asked_for_refuses_no_row(reader):
    content = f"from,to,block_time\na,b,{NINE}\nb,c,{NINE}\nc,a,pending\nc,d\n"
    assert len(reader(content)) == 4 and reader.times == [NINE, NINE, None, None]
    assert "1 row(s) kept without their time" in reader.notes
    with pytest.raises(InputError, match="line 4: 'pending' is no time"):
        reader(content, fields=WINDOW)


def test_a_row_that_is_cut_before_its_time_is_still_an_error(reader):
    with pytest.raises(InputError, match="line 3: the row has 2 of the 3 fields"):
        reader(f"10 20 {NINE}\n20 30 {NINE}\n30 1")


def test_a_sort_takes_small_numbers_under_an_unknown_heading(tmp_path):
    (tmp_path / "edges").write_text("who,whom,round\n1,2,7\n2,3,4\n")
    assert EdgeFile(tmp_path / "edges", sort=True).read_all().times.tolist() == [4000, 7000]


@pytest.mark.parametrize(
    "content",
    ["from,to,block_time\na,b,01/02/2024 09:00\n", "Time,Date,from,to\n09:00,01/02/2024,a,b\n"],
)
def test_a_date_with_two_meanings_is_named_as_the_cause(reader, content):
    with pytest.raises(InputError, match=r"'01/02/2024 09:00' is no time.*starts with its year"):
        reader(content, fields=WINDOW)
