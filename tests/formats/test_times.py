"""Times, against datetime."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from scc_consumer.formats.times import parse_time

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def test_every_spelling_of_a_moment_gives_its_millisecond():
    rng = random.Random(0)
    for _ in range(2000):
        # Nearer to 1970, a number's size would suggest another unit.
        micros = rng.choice([-1, 1]) * rng.randrange(10**14, 4 * 10**15)
        moment = EPOCH + timedelta(microseconds=micros)
        local = moment.astimezone(timezone(timedelta(minutes=rng.randrange(-720, 840))))
        spellings = [local.isoformat(), f"{moment:%F %T.%f}", f"{moment:%Ft%T.%f} utc"]
        spellings += [micros // 1000, micros, micros * 1000 + 999, moment.timestamp()]
        assert {parse_time(str(one).encode()) for one in spellings} == {micros // 1000}, moment


def test_a_number_of_any_length_may_follow_a_space_that_is_not_ascii():
    """A buffer that is too short for it shows under `make test-checked`."""
    for zeros in range(60):
        assert parse_time(b"\xa01.5" + b"0" * zeros) == 1500


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d %H:%M:%S",
        "%Y.%m.%d %H:%M:%S.000 GMT",
        "%Y/%m/%d %I:%M:%S %p %z",
        "%Y-%m-%d %H:%M:%S.000 %z",
        "%Y-%m-%d %H:%M:%S %z CET",
        "%Y-%m-%d %H:%M:%S UTC%z",
        "%Y-%m-%dT%H:%M:%S%z[Europe/Paris]",
        "%Y%m%dT%H%M%S%z",
        "%Y-%b-%d %H:%M:%S",
        "%a %b %d %H:%M:%S %z %Y",
        "%a %b %e %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S %z",
        "%a %b %d %Y %H:%M:%S GMT%z (Central European Standard Time)",
        "%d/%b/%Y:%H:%M:%S %z",
        "%d-%b-%Y %H:%M:%S",
        "%b-%d-%Y %I:%M:%S %p +UTC",
        "%A, %B %d, %Y at %I:%M:%S %p",
    ],
)
def test_a_date_that_starts_with_its_year_or_names_its_month(spelling):
    rng = random.Random(1)
    for _ in range(100):
        seconds, offset = rng.randrange(4 * 10**9), rng.randrange(-720, 840) * ("%z" in spelling)
        moment = datetime.fromtimestamp(seconds, timezone(timedelta(minutes=offset)))
        assert parse_time(moment.strftime(spelling).encode()) == seconds * 1000, moment


@pytest.mark.parametrize(
    "text",
    [
        "01/02/2024",
        "01.02.2024",
        "24/01/02",
        "05-Mar-24",
        "2024/02/30",
        "2024/03/05 09:00 CST",
        "Wed Feb 2:02:52 +0100 2012",
        "2024/03/05 13:00 PM",
        "Mar 5 09:00:00",
        "10:35:19",
    ],
)
def test_what_has_several_meanings_or_none_is_no_time(text):
    assert parse_time(text.encode()) is None
