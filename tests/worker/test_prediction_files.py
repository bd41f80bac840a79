import pytest
from structlog.testing import capture_logs

from scc_consumer.engine.growing import engine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.prediction_file import write_prediction
from scc_consumer.worker import prediction_files
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.status import WorkerStatus
from tests.support.sites import metric, step_until

CYCLE = [[1, 2], [2, 3], [3, 1]]


def write(path, **fields):
    write_prediction(path, Prediction(edge_ids(CYCLE), **fields))
    return path


def learned_edges(site, **changes):
    return metric(site.run_to_end(**changes), "scc_engine_edges_total", mode="learned")


def test_a_prediction_waits_for_its_history(memory):
    memory.produce([[8, 9]] * 4 + CYCLE)
    assert learned_edges(memory, engine__prediction=write(memory.folder / "p", history=4)) == 3


def test_a_waiting_prediction_starts_at_the_end_of_the_input(memory):
    memory.produce([[8, 9]])
    worker = memory.worker(engine__prediction=write(memory.folder / "p", history=1000))
    WorkerStatus(worker)
    step_until(lambda: memory.committed() == 1, worker)
    assert metric(worker, "scc_engine_mode", mode="learned") == 1
    assert metric(worker, "scc_vertices") == 2


def test_in_a_folder_each_file_serves_the_graph_that_it_names(memory):
    write(memory.folder / "any name", graph="b")
    (memory.folder / ".hidden").write_text("is ignored")
    memory.produce(CYCLE, b"a")
    memory.produce(CYCLE[:2], b"b")
    assert learned_edges(memory, engine__prediction=memory.folder, input__graph_per="key") == 2


def test_one_file_that_names_no_graph_serves_them_all(memory):
    for key in (b"monday", b"tuesday"):
        memory.produce(CYCLE, key)
    path = write(memory.folder / "p")
    assert learned_edges(memory, engine__prediction=path, input__graph_per="key") == 6


@pytest.mark.parametrize(
    ("graphs", "graph_per", "cause"),
    [([None], "key", "names no graph"), ("aa", "key", "second file"), ("a", "topic", "a folder")],
)
def test_a_folder_that_is_ambiguous_is_an_error(memory, graphs, graph_per, cause):
    for number, graph in enumerate(graphs):
        write(memory.folder / str(number), graph=graph)
    with pytest.raises(InputError, match=cause):
        memory.worker(engine__prediction=memory.folder, input__graph_per=graph_per)


def test_a_changed_file_is_reloaded_once_it_stops_changing(memory):
    write(memory.folder / "a", graph="a")
    context = memory.context(engine__prediction=memory.folder, input__graph_per="key")
    files = PredictionFiles(context)
    before = files.current
    write(memory.folder / "b", graph="b")
    files.check()
    assert files.current is before
    files.check()
    assert files.current.for_graph("b") and files.current.for_graph("a") is before.for_graph("a")


@pytest.mark.parametrize("spoil", [lambda path: path.unlink(), lambda path: path.write_text("1\n")])
def test_a_failed_reload_keeps_what_is_there_and_is_reported_once(memory, spoil):
    context = memory.context(engine__prediction=write(memory.folder / "p"))
    files = PredictionFiles(context)
    before = files.current
    spoil(memory.folder / "p")
    for _ in range(5):
        files.check()
    assert files.current is before
    failed = context.metrics.registry.get_sample_value(
        "scc_prediction_loads_total", {"result": "failed"}
    )
    assert failed == 1


def test_reloading_outlives_an_error_that_nobody_expected(memory, monkeypatch, logged):
    def fail(*_):
        raise MemoryError

    files = PredictionFiles(memory.context(engine__prediction=write(memory.folder / "p")))
    first = files.current
    with monkeypatch.context() as patch:
        patch.setattr(prediction_files, "read_prediction", fail)
        files.reload_requested.set()
        files.check()
    assert (
        files.current is first and logged("keeping the prediction")[0]["cause"] == "MemoryError()"
    )
    files.reload_requested.set()
    files.check()
    assert files.current is not first


def test_on_a_large_graph_a_prediction_is_watched_and_only_its_end_counts_as_a_fallback(
    memory, monkeypatch
):
    monkeypatch.setattr(engine, "MIN_EDGES_TO_WATCH", 2)
    memory.produce([[7, 8], [8, 9], *([number, number + 1] for number in range(10, 1_200))])
    with capture_logs() as logs:
        worker = memory.run_to_end(engine__prediction=write(memory.folder / "p", history=2))
    said = [(line["event"], line.get("reason")) for line in logs if "at_edge" in line]
    assert said == [
        ("watching a prediction until it would pay", None),
        ("dropped a watched prediction", "misses"),
    ]
    assert metric(worker, "scc_fallbacks_total", reason="misses") == 1
    assert metric(worker, "scc_engine_edges_total", mode="learned") == 0
