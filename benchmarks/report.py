"""Writes figures into docs/, between the markers of their name."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
# Kept apart from the docs, so that a run is not lost to a missing marker.
RESULTS = DOCS.parent / "build" / "benchmarks"


def figure(value: object) -> str:
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{1 if abs(value) >= 10 else 2}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---", *["--:"] * (len(headings) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(figure, line))} |" for line in lines)


def publish(name: str, text: str) -> None:
    print(f"\n{name}\n{text}", flush=True)
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.md").write_text(text)
    marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        if marked.search(content := page.read_text()):
            page.write_text(marked.sub(lambda _: f"\n{text}\n\n", content, count=1))
