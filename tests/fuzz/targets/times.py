"""Times as text and as numbers, against exact arithmetic, calendar, datetime and dateutil."""

import calendar
import math
import re
import struct
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import dateutil.parser
import numpy as np

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.times import from_numbers, parse_time, spell_time
from tests.fuzz.fence import fenced

WORDS = [b" UTC", b"+00:00", b"9999-12-31", b"0001-01-01", b"T23:59:59", b"-W01-1", b"9" * 9]
WORDS += [b"Sept", b"Mon, ", b" PM", b" GMT", b" -0800", b"/", b"1st"]
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
RFC_3339 = re.compile(
    rb"(\d{4})-(\d\d)-(\d\d)[Tt ]([01]\d|2[0-3]):(\d\d):(\d\d)(\.\d+)?"
    rb"(?:[Zz]| UTC|([+-])([01]\d|2[0-3]):([0-5]\d))?"
)
# A number below the first has this many milliseconds to its unit.
UNITS = [(10**11, 1000), (10**14, 1), (10**17, Fraction(1, 10**3)), (math.inf, Fraction(1, 10**6))]


def seeds():
    for limit in (1, 10**11, 10**14, 10**17, 9 * 10**18, 2**63 - 1):
        for number in (limit - 1, limit, 1 - limit, -limit):
            yield from (b"%d" % number, struct.pack("q", number), struct.pack("d", number))
    yield from b"1.001 -1341100972.25 1.3411e9 +5 nan 2012-07-01 2012-W26-7T00:02".split()
    for zone in (b"", b"Z", b" UTC", b".25+02:00", b".123456789-11:30"):
        yield from (b"2012-02-29T00:02:52" + zone, b"1969-12-31 23:59:59" + zone)
    yield from (b"2012/2/29 1:02 PM", b"2012-02-29 00:02:52.5 -0800", b"20120229T000252Z")
    yield from (b"Wed Feb 29 00:02:52 +0100 2012", b"29/Feb/2012:00:02:52 -0800", b"May 1st, 2012")
    yield from (b"1 Sept 2012", b"29/Febr/2012:0:52-800")


def check(data):
    if len(data) == 8:
        whole, fractional = np.frombuffer(data, np.int64), np.frombuffer(data, np.float64)
        assert from_numbers(whole).item() == from_whole_number(whole.item())
        found = from_numbers(fractional).item()
        check_float(fractional.item(), None if found == NO_TIME else found)
    with fenced(data):
        found = parse_time(data)
    text = data.decode("latin-1")
    if len(data) > 80:
        assert found is None
    elif re.fullmatch(rb"-?\d+", data):
        assert found == from_whole_number(int(data))
    elif parts := RFC_3339.fullmatch(data):
        assert found == from_parts(*parts.groups())
    elif re.match(rb"\d{4}-|\d{8}T", data) and (iso := from_other_iso(text)) is not None:
        assert found == iso
    elif is_decimal(text):
        check_decimal(text, found)
    elif found is not None:
        assert found == from_other_date(text)
    if found is not None:
        assert np.datetime64(spell_time(found).removesuffix("Z")).astype(int) == found // 1000
    return found is not None


def in_milliseconds(number):
    return math.floor(number * next(unit for limit, unit in UNITS if abs(number) < limit))


def from_whole_number(number):
    return in_milliseconds(number) if -(2**63) <= number < 2**63 else None


def from_parts(*parts):
    *date_and_time, fraction, sign, hours, minutes = parts
    try:
        seconds = calendar.timegm(datetime(*map(int, date_and_time)).timetuple())
    except ValueError:
        return None
    if sign:
        seconds -= int(sign + b"1") * (int(hours) * 3600 + int(minutes) * 60)
    return seconds * 1000 + int((fraction or b".")[1:4].ljust(3, b"0"))


def from_other_iso(text):
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    except ValueError:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(milliseconds=1)


def from_other_date(text):
    """dateutil takes far more than we do, so it is asked only about what we took."""
    assert re.match(r"\d{4}\D", text) or re.search("[A-Za-z]{3}", text)
    text = re.sub(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)\w*,? ", "", text.upper())
    # It lacks a few marks, reads GMT+1 as west of Greenwich, and takes the year 0012 for 2012.
    clock = re.search(r"(?:[T:_]|,? +(?:AT )?)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?)", text)
    if re.search(r"(?<!\d)\d{4}$", text) and re.match("[A-Z]", text) and clock:
        has_year = re.search(r"\d{4}", text[: clock.start()])
        day = text[: clock.start()] + ("" if has_year else text[-5:])
        text = text if has_year else text[:-5]
    else:
        day = text[: clock.start()] if clock else text
    year = re.search(r"\d{4}", day)[0]
    day = re.sub(r"[-/.,]", " ", day.replace(year, "2000", 1))
    moment = dateutil.parser.parse(f"{day} {clock[1] if clock else ''}", yearfirst=True)
    zone = re.match(
        r" ?(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?(?!\d)", text[clock.end() :] if clock else ""
    )
    offset = int(zone[1] + "1") * (int(zone[2]) * 60 + int(zone[3] or 0)) if zone else 0
    since = moment.replace(year=int(year), tzinfo=UTC) - EPOCH
    return since // timedelta(milliseconds=1) - offset * 60_000


def is_decimal(text):
    try:
        float(text)
    except ValueError:
        return False
    return True


def check_decimal(text, found):
    number = float(text)
    check_float(number, found)
    # Up to there, a float is exact to the microsecond.
    if re.fullmatch(r"-?\d+\.\d{1,3}", text) and abs(number) < 2**32:
        assert found == Fraction(text) * 1000


def check_float(number, found):
    if abs(number) < 9e18:
        assert abs(found - in_milliseconds(Fraction(number))) <= 1
    else:
        assert found is None
