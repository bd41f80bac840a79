"""What the page says when something is wrong."""

import signal
from contextlib import closing

from selenium.webdriver import Keys

from scc_consumer.broker.local.ports import reserve_port
from tests.support.browser import ring
from tests.support.processes import wait_for
from tests.support.sites import KafkaSite

START = 1_767_603_600_000


def tone(page):
    return page.find("#status").get_attribute("data-tone")


def test_it_says_what_is_dropped_and_why_the_graph_is_empty(page, live_site):
    def edge(op, seconds):
        return {"src": "a", "dst": "b", "ts": START + 1000 * seconds, "op": op}

    page.open(live_site.spawn(input__window="1h", input__remove={"op": "x"}).port)
    page.expect("#notice", "There are no edges yet")
    live_site.produce([{"from": "a", "to": "b"}] * 3)
    page.expect("#notice", f"3 records went to the topic {live_site.dead_letters}")
    assert "'src'" in page.texts("#notice")[0] and tone(page) == "warn"
    live_site.produce([edge("+", 0)] * 9 + [edge("x", 1)])
    page.expect("#notice", "were removed or have expired")
    assert tone(page) == "good"
    page.driver.refresh()
    page.expect("#notice", "were removed or have expired")
    live_site.produce([edge("+", -9_000)] * 30)
    page.expect("#notice", "30 edges came more than 1\xa0h behind")
    assert "input.window" in page.texts("#notice")[0] and tone(page) == "warn"


def test_it_says_when_conditions_or_thresholds_leave_no_edge(page, live_site):
    live_site.produce([{"src": 1, "dst": 2, "kind": "view"}])
    page.open(live_site.spawn(input__only={"kind": ["like"]}, input__min_count=2).port)
    page.expect("#notice", "have left out 1 edge")
    live_site.produce([{"src": 1, "dst": 2, "kind": "like"}])
    page.expect("#notice", "No edge is strong enough yet: 1 pair")


def test_it_names_kafka_when_the_broker_is_paused(page, start_kafka, tmp_path):
    broker = start_kafka()
    with closing(KafkaSite(tmp_path, broker.address, "kafka-python")) as site:
        site.produce(ring("ab"))
        page.open(site.spawn().port)
        page.expect("#events li", "took in")
        broker.process.send_signal(signal.SIGSTOP)
        try:
            page.expect("#notice", "Held up")
            [notice] = page.texts("#notice")
            assert all("Kafka" in part for part in notice.split("Held up")), notice
        finally:
            broker.process.send_signal(signal.SIGCONT)


def test_errors_go_when_the_worker_is_back(page, live_site):
    settings = {"http__listen": f"127.0.0.1:{reserve_port()}", "engine__paths": True}
    live_site.produce(ring("abc"))
    worker = live_site.spawn(**settings)
    page.open(worker.port)
    page.expect("#events li", "took in")
    assert worker.stop() == 0
    page.type("#vertex", "a" + Keys.ENTER)
    page.type("#from", "a")
    page.type("#to", "b" + Keys.ENTER)
    page.expect("#found", "does not answer")
    page.expect("#cycle-note", "does not answer")
    live_site.spawn(**settings)
    page.expect("#found", "of 3 vertices")
    page.expect("#cycle-note", "1 edge there")


def test_more_members_says_that_the_component_has_changed(page, live_site):
    star = [{"src": a, "dst": b} for n in range(1, 120) for a, b in ([0, n], [n, 0])]
    live_site.produce(star)
    worker = live_site.spawn(input__remove={"op": "x"})
    wait_for(lambda: worker.metric("scc_records_total") == len(star))
    page.open(worker.port, address="#vertex=0")
    page.expect("#found", "of 120 vertices")
    live_site.produce([{"src": 0, "dst": int(page.texts("#members li")[5]), "op": "x"}])
    page.expect("#events li", "lost")
    page.click("#more")
    page.expect("#more-note", "The component has changed")
    page.click("#more-note button")
    page.expect("#found", "of 119 vertices")
    assert page.texts("#more-note") == [""]
