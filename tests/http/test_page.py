"""The live page in a real browser, against workers on Apache Kafka."""

import re
from contextlib import closing

import pytest
from selenium.webdriver import Keys

from scc_consumer.broker.local.ports import reserve_port
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.stored.prediction_file import write_prediction
from scc_consumer.http.files import served_files
from tests.support.browser import ring
from tests.support.processes import http_get, wait_for
from tests.support.sites import PATIENT, KafkaSite

MARKUP = ["<img src=x onerror=alert(1)>", "</bdi><script>alert(1)</script>", "&amp;\"' #?=+%41"]
# Each with its spelling on the page.
UNSEEN = {"\u202egpj.exe": r"\u{202E}gpj.exe", "two\nlines\0": r"two\u{A}lines\u{0}"}
LONG = "W" * 256


@pytest.fixture
def site(live_site):
    return live_site


@pytest.fixture(scope="module")
def port(kafka, tmp_path_factory):
    """Of a worker whose graph stays as it is. Its components have only one path for each pair."""
    with closing(KafkaSite(tmp_path_factory.mktemp("page"), kafka, "kafka-python")) as site:
        eight = [*ring(["ana", "bo", "hub"]), *ring(["hub", "cy", "dee"]), ["dee", "alone"]]
        site.produce([ring(range(100, 400)), eight, ring([*MARKUP, *UNSEEN, LONG])])
        predicted = [*ring(range(100, 400)), *eight, *ring(range(1000, 1100))]
        write_prediction(site.folder / "prediction", Prediction(edge_ids(predicted)))
        worker = site.spawn(
            engine__paths=True,
            engine__mode="learned",
            engine__prediction=site.folder / "prediction",
        )
        wait_for(lambda: worker.metric("scc_records_total") == 3)
        yield worker.port


def draw(page, start, end):
    page.type("#from", start)
    page.type("#to", end + Keys.ENTER)


def test_it_follows_a_worker_from_empty_through_merges_and_splits_to_a_takeover(page, site):
    def send(edges, time):
        site.produce([{"src": src, "dst": dst, "ts": time} for src, dst in edges])

    active = site.spawn(input__window="1h", **PATIENT)
    page.open(active.port)
    page.expect("#notice", "There are no edges yet")
    page.expect("#largest-note", "There is no cycle")
    assert page.texts("#status, #mode, #vertices, #lag") == ["active", "0", "1\xa0h", "0"]
    assert page.texts(".tiles h2") == ["Rate", "Waiting in Kafka", "Window", "Size"]
    assert page.texts("#alerts-panel, #alert-panel") == []

    # The rate is soon back at 0, so the page notes each.
    page.driver.execute_script("""
        const rate = document.getElementById("rate"), seen = (window.rates = []);
        new MutationObserver(() => seen.push(rate.textContent)).observe(rate, { childList: true });
    """)
    send(ring("abc"), 0)
    wait_for(lambda: re.search("[1-9]", page.driver.execute_script("return rates.join()")))
    page.expect("#events li", "a took in b c (size 3)")
    page.expect("#largest .size", "3")
    # In one step, as each refresh replaces the line.
    line = "return document.querySelector('#chart .rank-1').getAttribute('d')"
    assert page.texts("#notice") == [""] and page.driver.execute_script(line)

    # The list keeps still under the keyboard's focus, while the figures go on.
    page.driver.execute_script("arguments[0].focus()", page.find("#events .chip"))
    page.press(Keys.TAB)
    send(ring("xy"), 7_200_000)
    page.expect("#size-note", "2 merges and 1 split")
    page.expect("#largest .size", "has 2 members")
    page.expect("#events-panel .offered", "Show newer")
    assert page.focus == "b" and len(page.texts("#events li")) == 1
    standby = site.spawn(input__window="1h", **PATIENT)
    page.click("#vertex")
    page.expect("#events li", "a lost b c (size 1)")

    page.open(standby.port)
    page.expect("#notice", "is a standby")
    page.expect("#largest .size", "has 2 members")
    assert page.texts("#status") == ["standby"] and page.texts("#events li .chip") == []
    active.stop()
    page.expect("#status", "active")
    assert page.texts("#status, #notice") == ["active", ""]


def test_a_token_keyed_graphs_and_a_lost_connection(page, site):
    settings = {"input__graph_per": "key", "http__token": "s3crét"}
    settings["http__listen"] = f"127.0.0.1:{reserve_port()}"
    worker = site.spawn(**settings)
    page.open(worker.port)
    page.expect("#token-form", "needs its token")
    assert page.focus == "Token" and page.texts("#board, #token-error") == [""]
    page.press("wrong" + Keys.ENTER)
    page.expect("#token-error", "refused that token")
    assert page.texts("#board") == []
    page.press("s3crét" + Keys.ENTER)
    page.expect("#notice", "There are no edges yet")
    assert page.texts("#token-form") == [] and "s3cr" not in page.driver.current_url

    site.produce([ring("ab")], b"first")
    page.expect("#largest .size", "has 2 members")
    site.produce([ring("abcd")], MARKUP[0].encode())
    page.expect("#events li", f"(size 4) in {MARKUP[0]}")
    page.type("#vertex", "c" + Keys.ENTER)
    page.expect("#found", "c has no edge in graph first")
    page.click("#graphs .chip", MARKUP[0])
    page.expect("#largest .size", "4")
    page.type("#vertex", "c" + Keys.ENTER)
    page.expect("#found", f"c of graph {MARKUP[0]} is in component a, of 4 vertices")
    page.expect("#cycle-note", "engine.paths = true")
    page.expect("#component-panel .answer", "engine.paths = true")
    assert page.texts("#cycle-form, #events .link") == [] and "Pick" not in page.texts("#found")[0]

    worker.kill()
    page.expect("#status", "no connection")
    assert page.texts("#largest .size") == ["has 4 members"]
    assert "figures are old" in page.texts("#notice")[0]
    with closing(site.broker.writer()) as writer:
        for number in range(298):
            writer.send(site.input, [b"[1, 2]"], b"many %d" % number, 0)
        writer.flush()
    site.spawn(**settings)
    page.expect("#graph-note", "The newest 12 of 300 graphs")
    page.click("#vertex")
    site.produce([[1, 2]], b"newcomer")
    page.expect("#graphs li:first-child", "newcomer")
    page.type("#graph-filter", "NY 29")
    wait_for(lambda: page.texts("#graphs li") == ["many 29", *(f"many 29{n}" for n in range(8))])
    page.type("#graph-filter", "many 29" + Keys.ENTER)
    page.expect("#largest-title", "of graph many 29")
    page.driver.refresh()
    page.expect("#graph-chosen", "many 29")
    page.driver.back()
    page.expect("#found", "of 4 vertices")


def test_the_mode_and_the_budget_are_those_of_the_metrics(page, port):
    metrics = http_get(f"http://127.0.0.1:{port}/metrics")[1]
    used = float(re.search(r"^scc_budget_used_ratio (.*)", metrics, re.M)[1])
    page.open(port)
    page.expect("#mode", "In use")
    assert page.texts("#budget-text") == [f"Its errors have used {used:.0%} of their budget"]
    assert 0 < page.find("#budget").get_property("value") == pytest.approx(min(used, 1))


def test_search_shows_a_component_in_pages(page, port):
    page.open(port)
    page.click("#largest .chip", "100")
    page.expect("#found", "100 is in component 100, of 300 vertices")
    while page.texts("#more"):
        shown = len(page.texts("#members li"))
        page.click("#more")
        wait_for(lambda shown=shown: len(page.texts("#members li")) > shown)
    assert sorted(map(int, page.texts("#members li"))) == list(range(100, 400))
    for vertex, words in [("alone", "is alone"), ("nobody", "has no edge"), ("x" * 300, "256")]:
        page.type("#vertex", vertex + Keys.ENTER)
        page.expect("#found", words)


def test_a_cycle_is_drawn_with_shared_vertices_once_and_a_long_way_shortened(page, port):
    page.open(port)
    page.click("#largest .chip", "bo")
    page.click("#members .chip", "ana")
    page.click("#members .chip", "cy")
    page.expect("#cycle-note", "3 edges there and 3 edges back")
    assert page.texts("#there li") == ["ana", "bo", "hub", "cy"]
    assert page.texts("#back li") == ["cy", "dee", "hub", "ana"]
    assert page.texts("#cycle text") == ["ana", "bo", "hub", "cy", "dee"]
    assert len(page.texts("#cycle .there .tip")) == len(page.texts("#cycle .back .tip")) == 3
    assert sorted(page.texts("#members [aria-pressed=true]")) == ["ana", "cy"]
    page.expect("#component-panel .answer", "keeps only enough edges")
    assert len(page.texts("#component-panel .tip")) == 6

    page.click("#events li:last-child .link")
    page.expect("#cycle-note", "1 edge there and 299 edges back")
    assert set(page.texts("#events .link")) == {"Cycle now"}
    assert "as it is now, after event 4" in page.texts("#cycle-note")[0]
    assert "292 more" in page.texts("#cycle text") and len(page.texts("#cycle circle")) == 9
    assert page.texts("#back li")[-2:] == ["100 more", "399"]
    draw(page, "ana", "alone")
    page.expect("#cycle-note", "not in one component")
    assert page.texts("#cycle") == []


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (320, "dark")])
def test_odd_ids_stay_text_and_within_the_screen(page, port, width, scheme):
    page.open(port, width, scheme=scheme)
    page.expect("#events li", "(size 6)")
    page.type("#vertex", MARKUP[2] + Keys.ENTER)
    page.expect("#found", "of 6 vertices")
    assert sorted(page.texts("#members li")) == sorted([*MARKUP, *UNSEEN.values(), LONG])
    for spelling in UNSEEN.values():
        page.click("#members .chip", spelling)
    page.click("#cycle-form button")
    page.expect("#cycle-note", "1 edge there and 5 edges back")
    first, second = UNSEEN.values()
    assert page.texts("#back li") == [second, LONG, *MARKUP, first]
    assert page.texts("main img, main script") == [] and page.overflow() == 0
    assert not re.search("[\u202e\0]", page.texts("body")[0])
    script = "return [...document.querySelectorAll('#cycle text')].map((text) => text.getBBox())"
    room = page.find("#cycle").size["width"]
    assert all(-1 < b["x"] < room + 1 - b["width"] for b in page.driver.execute_script(script))


def test_all_of_it_works_by_keyboard(page, port):
    def tab_to(name):
        for _ in range(40):
            page.press(Keys.TAB)
            assert page.focus, "a control has no name"
            if page.focus == name:
                return
        pytest.fail(f"Tab never reaches {name}")

    page.open(port)
    page.expect("#events li", "(size 6)")
    tab_to("Pause")
    page.press(Keys.SPACE)
    assert page.texts("#status") == ["paused"] and page.focus == "Resume"
    page.press(Keys.SPACE)
    tab_to("Vertex id")
    page.press("ana" + Keys.ENTER)
    page.expect("#found", "of 5 vertices")
    for name in ("ana", "hub"):
        tab_to(name)
        page.press(Keys.ENTER)
    page.expect("#cycle-note", "2 edges there and 1 edge back")
    tab_to("Draw")
    page.expect("#status", "active")


def test_the_policy_stops_markup_inline_code_and_other_origins(page, port):
    page.open(port)
    page.expect("#status", "active")
    script = """
        const [port, done] = arguments, broken = new Set();
        document.addEventListener("securitypolicyviolation", (event) => {
            if (broken.add(event.effectiveDirective).size === 3) done([...broken].sort());
        });
        try { document.body.innerHTML = "<b>"; } catch {}
        document.body.setAttribute("style", "color: red");
        fetch(`http://localhost:${port}/healthz`).catch(() => {});
    """
    broken = page.driver.execute_async_script(script, port)
    assert broken == ["connect-src", "require-trusted-types-for", "style-src-attr"]
    assert page.take_complaints()


def test_no_file_of_the_page_names_another_site():
    texts = [file.body.decode() for path, file in served_files().items() if path != "/openapi.json"]
    addresses = {found for text in texts for found in re.findall(r"\w+://[^\s\"']+", text)}
    assert addresses == {"http://www.w3.org/2000/svg"}
