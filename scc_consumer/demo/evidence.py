"""Finds what the demo has planted among the alerts, checks the evidence, and shows it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from scc_consumer.demo.scenarios import Scenario
from scc_consumer.engine.store.ids.packed import id_values
from scc_consumer.errors import SccError
from scc_consumer.formats.times import spell_time

_EDGES_SHOWN = 12


def describe_catch(scenario: Scenario, alerts: Sequence[dict[str, Any]]) -> str:
    """Raises SccError unless an alert has the planted members, with counts that fit the feed."""
    caught = next((alert for alert in alerts if alert["members"] == scenario.planted), None)
    if caught is None or not _has_right_counts(scenario, caught):
        raise SccError(
            f"none of {len(alerts):,} alert(s) has the planted group with its right counts. This "
            "is a bug: please report it."
        )
    edges = caught["edges"]
    lines = [
        f"Alert {caught['seq']} of {len(alerts):,}, at {spell_time(caught['ts'])}, is the planted "
        f"group: users {', '.join(caught['members'])}.",
        f"{'from':>8} {'to':>8} {'times':>6}  {'first':<24}  last",
    ]
    lines += [
        f"{edge['src']:>8} {edge['dst']:>8} {edge['count']:>6}  {spell_time(edge['first']):<24}  "
        f"{spell_time(edge['last'])}"
        for edge in edges[:_EDGES_SHOWN]
    ]
    if len(edges) > _EDGES_SHOWN:
        lines.append(f"The alert has {len(edges) - _EDGES_SHOWN} more edges.")
    return "\n".join(lines)


def describe_round_trip(scenario: Scenario, alerts: Sequence[dict[str, Any]]) -> str:
    """Raises SccError unless a ring has the planted accounts, in their order."""
    rings = {tuple(hop["src"] for hop in alert["hops"]): alert for alert in alerts}
    if (caught := rings.get(tuple(scenario.round_trip or ()))) is None:
        raise SccError(
            f"none of {len(alerts):,} alert(s) is the planted round trip. This is a bug: please "
            "report it."
        )
    lines = [
        f"Alert {caught['seq']} of {len(alerts):,} is the planted round trip. Any others are "
        "cycles that the random traffic has formed.",
        f"{'from':>8} {'to':>8} {'amount':>10}  time",
    ]
    lines += [
        f"{hop['src']:>8} {hop['dst']:>8} {hop['amount']:>10,.2f}  {spell_time(hop['ts'])}"
        for hop in caught["hops"]
    ]
    return "\n".join(lines)


def _has_right_counts(scenario: Scenario, alert: dict[str, Any]) -> bool:
    """A report comes before the expiries and the records of its own millisecond."""
    assert scenario.window is not None
    times = scenario.edges.times
    live = scenario.edges.ids[(alert["ts"] - scenario.window <= times) & (times < alert["ts"])]
    ids = list(map(str, id_values(live)))
    counts = Counter(zip(ids[::2], ids[1::2], strict=True))
    return all(edge["count"] == counts[edge["src"], edge["dst"]] for edge in alert["edges"])
