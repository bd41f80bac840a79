"""The page as an analyst uses it: alerts, drawings, saved tables and shared links."""

import csv
from contextlib import closing

import pytest
from selenium.webdriver import Keys

from tests.support.browser import ring
from tests.support.processes import wait_for
from tests.support.sites import PATIENT, KafkaSite

START = 1_767_603_600_000  # 2026-01-05 09:00 UTC
ALERTS = {
    "input__window": "30d",
    "input__amount": "amount",
    "input__link": "id",
    "groups__max_size": 20,
    "rings__max_length": 4,
}
RISKY = ["=1+1", "007", "12345678901234567890", "a;@b", 'say "hi",\nbye']
LOVE, PERSIAN, FAMILY = (
    "I \u2764\ufe0f NY",
    "\u0645\u06cc\u200c\u0631\u0648\u0645",
    "👨\u200d👩\u200d👧",
)
# Each with its spelling on the page.
SPELLINGS = {LOVE: LOVE, PERSIAN: PERSIAN, FAMILY: FAMILY, "a\u200cb": r"a\u{200C}b"}
SPELLINGS[r"a\u{200C}b"] = r"a\u{5C}u{200C}b"
ALIKE = [f"did:plc:{'x' * 30}{middle}{'y' * 30}" for middle in "abc"]


def transfers(edges, first=0):
    """An hour apart, and each for 50.5 less than the one before."""
    return [
        {
            "id": f"tx-{n}",
            "src": src,
            "dst": dst,
            "ts": START + 3_600_000 * n,
            "amount": 900 - 50.5 * n,
        }
        for n, (src, dst) in enumerate(edges, first)
    ]


@pytest.fixture(scope="module")
def port(kafka, tmp_path_factory):
    with closing(KafkaSite(tmp_path_factory.mktemp("page"), kafka, "kafka-python")) as site:
        edges = [["ana", "bo"], *ring(["ana", "bo", "cy"]), *ring("ab"), *ring("cd")]
        edges += [*ring(RISKY), *ring(list(SPELLINGS)), *ring(ALIKE)]
        site.produce(transfers(edges))
        worker = site.spawn(**ALERTS)
        wait_for(lambda: worker.metric("scc_records_total") == len(edges))
        yield worker.port


def choose(page, title, member):
    wait_for(lambda: page.click_containing("#alerts button", title, member))
    page.expect("#alert-panel .answer", title)
    page.expect("#alert-panel td", member)


def test_a_group_and_a_ring_are_drawn_beside_their_evidence(page, port):
    page.open(port)
    page.expect("#alert-panel .answer", "Ring of 3 hops, alert 6")
    choose(page, "Group of 3", "ana")
    assert sorted(page.texts("#alert-panel .vertex text")) == ["ana", "bo", "cy"]
    assert len(page.texts("#alert-panel .tip")) == 3
    assert "2\u00d7 · 1,749.5Jan 5, 10:00" in page.texts("#alert-panel .weight")
    assert page.texts("#alert-panel tr:last-child td") == [
        *["ana", "bo", "2", "1,749.5", "2026-01-05 09:00:00", "2026-01-05 10:00:00"]
    ]
    choose(page, "Ring of 3 hops", "ana")
    assert page.texts("#alert-panel tbody td:last-child") == ["tx-1", "tx-2", "tx-3"]
    assert "#3 · 748.5Jan 5, 12:00" in page.texts("#alert-panel .weight")
    assert len(page.texts("#alerts [aria-pressed=true]")) == 1

    page.click("#alert-panel td .chip", "cy")
    page.expect("#component-panel .answer", "Component bo")
    assert len(page.texts("#component-panel .tip")) == len(page.texts("#component-panel tbody tr"))


def test_ids_stay_text_in_the_saved_table(page, port, tmp_path):
    def saved(folder):
        with page.download("#alert-panel .save", tmp_path / folder).open(
            newline="", encoding="utf-8-sig"
        ) as file:
            return list(csv.DictReader(file))

    page.open(port)
    choose(page, "Group of 5", "007")
    rows = saved("marked")
    marked = ["'=1+1", "'007", "'12345678901234567890", "a;'@b", RISKY[-1]]
    assert sorted(row["src"] for row in rows) == sorted(marked)
    first = {"dst": "'007", "count": "1", "total": "496", "first": "2026-01-05T17:00:00.000Z"}
    assert next(row for row in rows if row["src"] == "'=1+1").items() >= first.items()
    page.expect("#alert-panel .saved", "4 ids got a '")
    page.click("#alert-panel .exact")
    assert sorted(row["dst"] for row in saved("exact")) == sorted(RISKY)


def test_which_ids_a_spreadsheet_would_change_and_which_joiners_are_meant(page, port):
    def mapped(module, function, values):
        script = f"""const [values, done] = arguments;
            import("./page/{module}").then((found) => done(values.map(found.{function})))"""
        return page.driver.execute_async_script(script, values)

    page.open(port)
    changed = ["MARCH1", "Jan-5", "5 dec", "1 PM", "$5", "1e5", "1/2", "TRUE", "'007", "-x", "3.10"]
    kept = ["7", "-7", "0", "march", "u1", "0xab12", "did:plc:1", "tx-1", "'a"]
    assert mapped("csv.js", "asText", changed + kept) == [f"'{one}" for one in changed] + kept
    malayalam = "\u0d05\u0d35\u0d28\u0d4d\u200d"
    assert mapped("ids.js", "spelled", [malayalam, "a\u200d"]) == [malayalam, r"a\u{200D}"]
    assert mapped("words.js", "amount", [4e-7, 1234.5]) == ["0.0000004", "1,234.5"]


def test_the_address_holds_all_that_is_chosen(page, port):
    page.open(port)
    choose(page, "Group of 3", "ana")
    page.type("#vertex", "=1+1" + Keys.ENTER)
    page.click("#members .chip", "007")
    page.click("#members .chip", "a;@b")
    page.expect("#cycle-note", "2 edges there")
    link = page.driver.current_url
    for arrive in (page.driver.refresh, lambda: [*map(page.driver.get, ["about:blank", link])]):
        arrive()
        page.expect("#alert-panel td", "ana")
        page.expect("#found", "=1+1 is in component")
        page.expect("#cycle-note", "2 edges there")
        assert sorted(page.texts("#members [aria-pressed=true]")) == ["007", "a;@b"]
    page.type("#vertex", "cy" + Keys.ENTER)
    page.expect("#found", "cy is in component bo")
    page.driver.back()
    page.expect("#found", "=1+1 is in component")
    page.expect("#cycle-note", "2 edges there")
    page.driver.get(f"http://127.0.0.1:{port}/#alert=0-99999")
    page.expect("#alert-panel .answer", "no alert at offset 99999")


def test_picks_do_not_outlast_their_component(page, port):
    page.open(port)
    for pair in ("ab", "cd"):
        page.expect("#status", "active")
        page.type("#vertex", pair[0] + Keys.ENTER)
        page.expect("#found", f"{pair[0]} is in")
        for vertex in pair:
            page.click("#members .chip", vertex)
        page.expect("#there li", pair[1])
        assert page.texts("#there li") == list(pair)


def test_an_unknown_name_is_called_unknown(page, port):
    page.open(port, address="#from=a&to=nobody")
    page.expect("#cycle-note", "nobody has no edge")
    page.open(port, address="#graph=of-another-worker&from=a&to=c")
    page.expect("#cycle-note", "not in one component")


def test_emoji_and_joiners_stay_whole_and_every_spelling_is_found(page, port):
    page.open(port, address="#vertex=I+%E2%9D%A4%EF%B8%8F+NY")
    page.expect("#found", "of 5 vertices")
    assert sorted(page.texts("#members li")) == sorted(SPELLINGS.values())
    for typed, shown in [
        *((one, one) for one in SPELLINGS.values()),
        ("I \u2764\\u{FE0F} NY", LOVE),
    ]:
        page.paste("#vertex", typed)
        page.click("#find")
        wait_for(lambda shown=shown: page.texts("#members li")[:1] == [shown])


def test_on_a_phone_nothing_is_cut_broken_or_too_small_to_tap(page, port):
    page.open(port, 320, 640, is_phone=True, address=f"#vertex={ALIKE[0]}")
    page.expect("#component-panel .answer", "Component did")
    page.expect("#events li", "took in")
    assert sorted(page.texts("#members .chip")) == ALIKE
    assert len(set(page.texts("#component-panel .vertex text"))) == 3
    assert page.overflow() == 0 and page.broken_words() == []
    script = """return [...document.querySelectorAll("main button")]
        .filter((one) => one.checkVisibility())
        .filter((one) => Math.min(one.offsetWidth, one.offsetHeight) < 44
            || one.scrollWidth > one.offsetWidth)
        .map((one) => one.textContent)"""
    assert page.driver.execute_script(script) == []


def test_on_a_phone_lists_move_only_when_asked(page, live_site):
    live_site.produce(transfers(ring("abc")))
    page.open(live_site.spawn(**ALERTS).port, 360, 640, is_phone=True)
    page.expect("#events li", "took in")
    page.expect("#alerts li", "Ring")
    before = page.texts("#events li, #alerts li")
    live_site.produce(transfers(ring("xyz"), 3))
    page.expect("#events-panel .offered", "Show newer")
    page.expect("#alerts-panel .offered", "Show newer")
    assert page.texts("#events li, #alerts li") == before
    page.click("#events-panel .newer")
    assert "x took in" in page.texts("#events li")[0]


def test_a_standby_shows_the_alerts_and_how_far_behind_it_is(page, live_site):
    live_site.produce(transfers(ring("abc")))
    active = live_site.spawn(**ALERTS, **PATIENT)
    wait_for(lambda: active.metric("scc_records_total") == 3)
    page.open(live_site.spawn(**ALERTS, **PATIENT).port, address="#vertex=b")
    page.expect("#notice", "behind the active worker")
    page.expect("#alert-panel .answer", "Ring of 3 hops")
    page.expect("#component-panel .answer", "Component a")
    live_site.produce(transfers(ring("xyz"), 3))
    page.expect("#alerts li", "x, y, z")
