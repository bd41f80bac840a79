"""The shape of the package: its layers, its folders and its words."""

import re
import shutil
from collections import Counter

from tests.support.data import ROOT
from tools.check_imports import check

PACKAGE = ROOT / "scc_consumer"
SOURCES = [path for kind in ("py", "pyx", "pxd") for path in PACKAGE.rglob(f"*.{kind}")]

# A file, a line that must not be added to it, and the import that the check must then name.
PLANTED = [
    ("engine/store/graph.pyx", "from scc_consumer.formats.times cimport NO_TIME", "formats.times"),
    (
        "engine/store/base.pxd",
        "from scc_consumer.engine.search.order cimport (\n    Order,\n)",
        "engine.search.order",
    ),
    ("engine/search/order.pyx", "cimport scc_consumer.engine.growing.timeline", "growing.timeline"),
    ("engine/growing/learned.pyx", "from libc.stdio cimport printf", "libc_stdio"),
    ("engine/growing/fallback.pyx", "def now():\n    import time", "time"),
    (
        "formats/records/scanning/tape.pxd",
        "from scc_consumer.formats.files.delimited.splitter cimport Splitter",
        "delimited.splitter",
    ),
    ("broker/memory/log.py", "from scc_consumer.broker.kafka import deadline", "kafka.deadline"),
    ("worker/shard/growing.py", "import scc_consumer.engine.growing.learned", "growing.learned"),
    ("worker/poller.py", "import scc_consumer.formats.records.edge_records", "edge_records"),
]


def test_the_imports_keep_to_the_layers():
    result = check(PACKAGE)
    assert result.returncode == 0, result.stdout


def test_the_check_sees_into_kernels_and_folders(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("*.so"))
    for name, line, _ in PLANTED:
        with (copy / name).open("a") as file:
            file.write(f"\n{line}\n")
    (copy / "engine" / "unplaced.py").touch()
    result = check(copy)
    said = " ".join(result.stdout.split())
    assert result.returncode == 1 and "scc_consumer.engine.unplaced" in said
    for name, _, imported in PLANTED:
        module = name.rpartition(".")[0].replace("/", ".")
        assert re.search(rf"{module} -> \S*{imported} ", said), name


def test_no_folder_has_more_than_ten_modules():
    modules = {path.with_suffix("") for path in SOURCES if not path.name.startswith("__")}
    sizes = Counter(module.parent for module in modules)
    assert {folder: size for folder, size in sizes.items() if size > 10} == {}


def test_no_two_types_share_a_name():
    declared = r"^(?:cdef |ctypedef )?(?:class|struct|enum) ([A-Z]\w*)"
    types = {
        (name, path.with_suffix(""))
        for path in SOURCES
        for name in re.findall(declared, path.read_text(), re.MULTILINE)
    }
    assert [name for name, count in Counter(name for name, _ in types).items() if count > 1] == []
