"""Delimited text: refused, or with the same edges however it arrives, and those that csv finds."""

import csv
import io
import re
from unittest.mock import patch

from scc_consumer.errors import InputError
from scc_consumer.formats.files import text_source
from tests.support.edge_files import EdgeReader

WORDS = [b'"', b'""', b"\n", b"\t", b",", b"#", b"NA", b"2024-03-05", b"\xc2\xa0"]
SETTLED = {"delimiter": "comma", "header": True, "columns": ["1", "2"], "nulls": []}


def seeds():
    yield b'src,dst,text\nana,bo,"two\nlines"\nbo,cy,"say ""hi"", twice"\ncy,ana,\n'
    yield b'src,dst,text\nana,bo,"so\nbo,cy,"Hi", she said\ncy,ana,ends"\n#tag,ana,x\n'
    yield b'text\tsrc\tdst\n"so\tana\tbo\n"Hi" she said\tbo\tana\n'
    yield b'"from" "to"\n"1" "ana" "bo"\n"2" "bo" "ana"\n'
    yield b"Time;Date;from;to\n10:35:19;2022-10-07;11;22\n10:35:20;2022-10-07;22;11\n"
    yield b"# A graph\n0 1 5\n1 2 7\n2 0 1\n3 1 4\n4 1 1\n5 2 2\n"


def check(data):
    read(data, 1 << 18)
    found = read(data, 1 << 18, **SETTLED)
    if found is None:
        return False
    edges, notes = found
    if data.startswith(b"src,dst,text\n") and data.isascii():
        assert read(data, 16, **SETTLED) == found
        if "stray" not in notes and not re.search(rb'[^a-z,"\n ]|(^|[,"\n]) | [,"\n]| $', data):
            rows = list(csv.reader(io.StringIO(data.decode())))[1:]
            wanted = [tuple(row[:2]) for row in rows if row and all(row[:2])]
            assert edges == [edge for edge in wanted if edge != ("src", "dst")]
    return True


def read(data, block_bytes, **options):
    reader = EdgeReader()
    with patch.object(text_source, "BLOCK_BYTES", block_bytes):
        try:
            return reader(data, **options), reader.notes
        except InputError:
            return None
