"""Prints a made-up log of likes: python examples/make_likes.py > likes.csv

For two weeks, 2,000 users like each other's posts at random, and a few of them are popular. In the
second week, five accounts also like each other's posts again and again.
"""

import random
from datetime import UTC, datetime, timedelta

START = datetime(2026, 1, 5, tzinfo=UTC)
USERS, LIKES, DAYS = 2_000, 40_000, 14
GROUP = ["ana", "bo", "cy", "dee", "eli"]


def main() -> None:
    draw = random.Random(1).random
    likes = [
        (DAYS * draw(), f"user{int(USERS * draw())}", f"user{int(USERS * draw() ** 2)}")
        for _ in range(LIKES)
    ]
    pairs = [*zip(GROUP, [*GROUP[1:], GROUP[0]], strict=True), ("ana", "dee"), ("cy", "ana")]
    for src, dst in pairs:
        likes += [(8 + draw(), src, dst) for _ in range(6 + int(4 * draw()))]
    for member in GROUP:  # they mix with the others too
        likes += [(DAYS * draw(), member, f"user{int(100 * draw())}") for _ in range(20)]
        likes += [(DAYS * draw(), f"user{int(USERS * draw())}", member) for _ in range(20)]
    print("src,dst,ts")
    for day, src, dst in sorted(likes):
        print(f"{src},{dst},{START + timedelta(days=day):%Y-%m-%dT%H:%M:%SZ}")


if __name__ == "__main__":
    main()
