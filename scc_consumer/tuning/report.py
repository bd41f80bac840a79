"""The trials as a table, and a chosen trial as settings to paste."""

import json
from collections.abc import Sequence

from scc_consumer.engine.options import Counting, GroupOptions
from scc_consumer.engine.strength.amounts import spell_amount
from scc_consumer.formats.durations import spell_duration
from scc_consumer.tuning.trials import Trial

_ROW = "{:>8}  {:>9}  {:>22}  {:>18}  {:>10}"
HEADING = _ROW.format(
    "window", "min_count", "peak largest component", "group alerts a day", "memory"
)


def table_row(trial: Trial) -> str:
    rate = trial.alerts_a_day
    return _ROW.format(
        spell_duration(trial.window),
        f"{trial.min_count:,}",
        f"{trial.peak_largest:,}",
        f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}",
        _spell_bytes(trial.memory),
    )


def explain_choice(chosen: Trial | None, trials: Sequence[Trial], groups: GroupOptions) -> str:
    if chosen is not None:
        return (
            "# The longest window, with the lowest count that keeps every component within\n"
            f"# {groups.max_size:,} members. A higher count gives fewer alerts."
        )
    if any(trial.alerts for trial in trials):
        return (
            f"# Every trial with alerts had a component of over {groups.max_size:,} members. These "
            "came closest.\n# Try a shorter --window, a higher --min-count, or --ignore for hubs."
        )
    return (
        f"# No trial gave a group of {groups.min_size:,} to {groups.max_size:,} members. Try a "
        "longer --window, or a lower --min-size."
    )


def closest(trials: Sequence[Trial]) -> Trial:
    """For want of a trial to recommend."""
    return min(trials, key=lambda trial: (not trial.alerts, trial.peak_largest, -trial.window))


def as_settings(trial: Trial, counting: Counting, amount: str | None, groups: GroupOptions) -> str:
    lines = ["[input]", f'window = "{spell_duration(trial.window)}"']
    lines.append(f"min_count = {trial.min_count}")
    if amount is not None:
        lines.append(f"amount = {json.dumps(amount, ensure_ascii=not amount.isprintable())}")
    if counting.min_total is not None:
        # A TOML number keeps only about 15 digits.
        total = spell_amount(counting.min_total)
        lines.append(f"min_total = {total if len(total) <= 15 else json.dumps(total)}")
    lines += ["", "[groups]", f"max_size = {groups.max_size}", f"min_size = {groups.min_size}"]
    if groups.stable_for:
        lines.append(f'stable_for = "{spell_duration(groups.stable_for)}"')
    return "\n".join(lines)


def _spell_bytes(size: int) -> str:
    unit, scale = ("GB", 1e9) if size >= 1e9 else ("MB", 1e6) if size >= 1e6 else ("kB", 1e3)
    return f"{size / scale:,.1f} {unit}"
