"""A stray quote in a column that is not read is text. Proper quoting keeps its meaning."""

import csv
import io
import random

import pandas as pd
import pytest

from scc_consumer.errors import InputError
from scc_consumer.formats.files import line_stream, text_source
from tests.support.edge_files import edges

STRAY = ['"so it begins', 'and ends"', '"Hi" she said', '"', '5" disk', '"a "b" c"', "fine", ""]
PAIRS = [(f"u{at % 7}", f"u{at % 5}") for at in range(300)]


@pytest.fixture(params=[16, 1 << 18], ids=["small blocks", "one block"])
def any_blocks(request, monkeypatch):
    monkeypatch.setattr(text_source, "BLOCK_BYTES", request.param)


@pytest.mark.usefixtures("any_blocks")
@pytest.mark.parametrize("place", range(3))
def test_unescaped_text_between_tabs_loses_no_row(reader, place):
    rng = random.Random(place)
    rows = [("src", "dst", "text"), *((*pair, rng.choice(STRAY)) for pair in PAIRS)]
    lines = ("\t".join([*row[:place], row[2], *row[place:2]]) for row in rows)
    assert reader("\n".join(lines)) == PAIRS
    assert "with a stray quote in a column that is not read" in reader.notes


@pytest.mark.usefixtures("any_blocks")
@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ('src,dst,text\na,b,"so\nb,c,fine\nc,a,never ends\n', "a>b b>c c>a"),
        ('src,dst,text\na,b,"so\nb,a,"Hi" she said\n', "a>b b>a"),
        ('src,dst,text\na,b,fine\nb,a,"cut off\n', "a>b b>a"),
        ('text,src,dst\n"a \\"b\\", c",a,b\nok,b,a\nok,b,c\n', "a>b b>a b>c"),
        ('src;dst;text\n1;2;"so\n\n# note\n2;3;\n3;1;"ends"\n', "1>2 2>3 3>1"),
    ],
)
def test_other_delimiters(reader, content, wanted):
    assert reader(content) == edges(wanted)


@pytest.mark.usefixtures("any_blocks")
@pytest.mark.parametrize("delimiter", ",\t")
def test_a_proper_field_may_span_lines(reader, delimiter):
    texts = ["two\nlines", 'say "hi"\n\nwell, yes, no\nwell, no, yes', "plain"]
    file = io.StringIO()
    rows = ((*pair, texts[at % 3]) for at, pair in enumerate(PAIRS))
    csv.writer(file, delimiter=delimiter).writerows([("src", "dst", "text"), *rows])
    assert reader(file.getvalue()) == PAIRS and not reader.notes


@pytest.mark.usefixtures("any_blocks")
@pytest.mark.parametrize("inside", [0, 1, 9])
def test_lines_like_rows_inside_a_proper_csv_field_stay_text_with_a_note(reader, inside):
    text = "so\n" + "b,c,x\n" * inside + "b,c,ends"
    assert reader(f'src,dst,text\na,b,"{text}"\n') == edges("a>b")
    assert "span a line that could be a row" in reader.notes


def test_text_in_parquet_is_never_taken_for_rows(reader):
    frame = pd.DataFrame({"src": ["a"], "dst": ["b"], "text": ["x\nb,c,x\nc,a,x\nd,e,x"]})
    assert reader(frame.to_parquet()) == edges("a>b")


def test_a_quote_is_given_up_after_the_longest_line(reader, monkeypatch):
    monkeypatch.setattr(text_source, "BLOCK_BYTES", 16)
    monkeypatch.setattr(line_stream, "MAX_LINE_BYTES", 100)
    content = "src,dst,text\n" + "1,2,x\n" * 200 + '2,3,"so\n' + "3,4\n" * 50
    assert len(reader(content)) == 251


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ('src,dst,text\n"a" x,b,ok\n', "line 2: text follows a closing quote"),
        ('src,dst\na,b\na,b\nb,a,c,d,"e" f\n', "line 4: text follows"),
        ('src,dst,text\na,"b,ok\n', "line 2: a quote opens here"),
        ('x,src,dst,y\nx,a,b,y\nx,a,b,y\n"x" 1,2,a,b,"y" z\n', "line 4: text follows"),
    ],
)
def test_a_quote_that_leaves_an_id_in_doubt_is_an_error(reader, content, problem):
    with pytest.raises(InputError, match=problem):
        reader(content)
