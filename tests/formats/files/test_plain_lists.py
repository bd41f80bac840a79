"""A plain list of edges is read with no option, with a note if it could be something else."""

import itertools
import random

import pytest

from scc_consumer.errors import InputError
from scc_consumer.formats.files.interface import FileFormat
from tests.support.edge_files import edges


def among(vertices, size, rng):
    return [tuple(rng.sample(range(vertices), 2)) for _ in range(size)]


SHAPES = {
    "dense": lambda size, rng: among(3 + size // 3, size, rng),
    "sorted": lambda size, rng: sorted(among(3 + size // 3, size, rng)),
    "sparse": lambda size, rng: among(10**6, size, rng),
    "path": lambda size, _: [(at, at + 1) for at in range(size)],
    "path, last edge first": lambda size, _: [(at - 1, at) for at in range(size, 0, -1)],
    "path, downwards": lambda size, _: [(at, at - 1) for at in range(size, 0, -1)],
    "star": lambda size, _: [(0, at + 1) for at in range(size)],
    "star, inwards": lambda size, _: [(at + 1, 0) for at in range(size)],
    "tree": lambda size, rng: [(at + 1, rng.randrange(at + 1)) for at in range(size)],
    "one edge each": lambda size, rng: [(at, rng.randrange(size)) for at in range(size)],
    "far pairs": lambda size, _: [(100 * at, 100 * at + 1) for at in range(size)],
    "two sides": lambda size, rng: [(1000 + a, b) for a, b in among(size + 2, size, rng)],
    "ids like times": lambda size, rng: sorted(
        (rng.randrange(10**8, 10**9), rng.randrange(10**7)) for _ in range(size)
    ),
}
SPELLINGS = [str, lambda vertex: str(vertex + 1), "V{}".format]
ATTRIBUTES = [
    lambda at, rng: [],
    lambda at, rng: [1],
    lambda at, rng: [rng.randint(1, 9)],
    lambda at, rng: [at],
    lambda at, rng: [rng.randint(1, 5), 1_700_000_000 + at],
    lambda at, rng: rng.choices(["US", "DE", "FR"], k=2),
    lambda at, rng: rng.choices([0, 0, 1], k=3),
]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_list_of_any_shape_is_read(reader, shape):
    rng = random.Random(0)
    cases = list(itertools.product([2, 3, 4, 6, 12, 30], SPELLINGS, ATTRIBUTES))
    for size, spell, more in [*rng.sample(cases, 50), (210, str, ATTRIBUTES[0])]:
        wanted, mark = (
            [tuple(map(spell, edge)) for edge in SHAPES[shape](size, rng)],
            rng.choice(" ,"),
        )
        rows = (mark.join(map(str, [*edge, *more(at, rng)])) for at, edge in enumerate(wanted))
        content = "\n".join(rows)
        assert reader(content) == wanted, content


FAR = "0 1\n" + "".join(f"{at}00 {at}01\n" for at in range(1, 9))
RING = "".join(f"{at} {at % 6 + 1}\n" for at in range(1, 7))


@pytest.mark.parametrize(
    ("content", "note", "settled"),
    [
        (FAR, "'0 1' could be a header or an edge", {"header": False}),
        ("6 6\n" + RING, "a count of vertices and edges", {"header": False}),
        ("ana bo\n" + "cy di\ndi cy\n" * 3, "could be a header", {"header": False}),
        ("1 0 1\n2 0 1\n3 0 1\n", "--format matrix", {"format": FileFormat.TABLE}),
        ("1 2 5 1 3\n2 1 2 1 4\n", "transpose it", {"columns": ["1", "2"]}),
        ("a b US DE\nc d DE US\n", "columns 3 and 4 share ids", {"columns": ["1", "2"]}),
        ("ana bo\nbo nan\n", "1 use(s) of 'nan' read as an id", {"nulls": []}),
    ],
)
def test_a_doubt_is_a_note_until_an_option_settles_it(reader, content, note, settled):
    wanted = [tuple(line.split()[:2]) for line in content.splitlines()]
    assert reader(content) == wanted and note in reader.notes
    assert reader(content, **settled) == wanted and not reader.notes


def test_the_option_in_a_note_gives_the_other_reading(reader):
    assert reader(FAR, header=True)[0] == ("100", "101")
    assert len(reader("6 6\n" + RING, header=True)) == 6
    assert reader("src,dst\nana,bo\nbo,NA\n", nulls=["NA"]) == edges("ana>bo")


def test_a_large_graph_with_weights_gets_no_note(reader):
    rng = random.Random(0)
    reader("".join(f"{a} {b} {rng.randint(1, 9)}\n" for a, b in among(10**7, 300, rng)))
    assert not reader.notes


@pytest.mark.parametrize("columns", [(), ("From", "To")])
@pytest.mark.parametrize(
    "content",
    [
        '"Hash","From","To"\n"0x1","a","b",""\n"0x2","b","a","rent"\n',
        '"Block","From","To"\n"1","a","b","x"\n"2","b","a","y"\n',
        '"From","To"\n"a","b","x"\n"b","a","y"\n',
        "Id,From,To\n7,a,b,x\n9,b,a,y\n",
        '"From" "To"\n"1" "a" "b"\n"2" "b" "a"\n',
        '"Kind" "From" "To"\n"x" "k" "a" "b"\n"y" "k" "b" "a"\n',
    ],
)
def test_a_field_with_no_heading_is_placed_so_that_the_ends_share_ids(reader, content, columns):
    assert reader(content, columns=columns) == edges("a>b b>a") and not reader.notes


def test_if_nothing_places_that_field_the_note_has_the_other_columns(reader):
    content = '"Hash","From","To"\n"0x1","a","b","x"\n"0x2","c","d","y"\n'
    assert reader(content) == edges("a>b c>d") and "add --columns 3,4." in reader.notes
    assert reader(content, columns=["3", "4"]) == edges("b>x d>y")


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        ("a,b\nb,a\na,c\nc,b\n", {"columns": ["b", "a"]}, "a>b c>a b>c"),
        ("1 2\n2 1\n#\n1 2\n", {"columns": ["1", "2"]}, "1>2 2>1 1>2"),
        ("u,v\nv,u\nu,w\nw,v\n", {"header": True}, "v>u u>w w>v"),
    ],
)
def test_an_option_beats_a_guess(reader, content, options, wanted):
    assert reader(content, **options) == edges(wanted)


@pytest.mark.parametrize(
    ("content", "header", "wanted"),
    [
        ("src,dst\nana,#a\n# a note\n#a,ana\n", True, "ana>#a #a>ana"),
        ("src,dst\n1,#a\n#a,1\n", True, "1>#a #a>1"),
        ("#exported\nsrc,dst\n#a,#b\n%b,#a\n", True, "#a>#b %b>#a"),
        ("#a b\nb #a\n", False, "#a>b b>#a"),
        ("#a #b\n" * 300, False, "#a>#b " * 300),
    ],
    ids=["text", "numbers", "every row", "first row", "every line"],
)
def test_an_id_may_start_like_a_comment_once_the_header_is_settled(reader, content, header, wanted):
    assert reader(content, header=header) == edges(wanted)
    assert "read as edges, not as comments" in reader.notes


def test_without_that_option_the_error_names_it(reader):
    for content in ("src,dst\nana,#a\n#a,ana\n", "src,dst\n#a,#b\n"):
        with pytest.raises(
            InputError, match=r"comment or an edge\. If it is an edge, add --header"
        ):
            reader(content)


def test_among_numbers_such_a_line_stays_a_comment(reader):
    assert reader("#from to\n1 2\n#2 3\n", header=False) == edges("1>2")


def test_a_header_may_start_like_a_comment(reader):
    assert reader("#dst,src\nana,bo\n") == edges("bo>ana")
