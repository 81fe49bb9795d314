"""One log of head counts, in the shapes that real ones have."""

import gzip
import io
import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.errors import InputError
from building.series import SeriesOptions
from building.series.head_counts import read_head_counts

PEOPLE = [0, 2, 5, 1, 0, 3, 4, 0]
TIMES = [datetime(2026, 3, 16 + n // 4, 9 + n % 4, tzinfo=UTC) for n in range(8)]


def lines(heading, row):
    rows = (
        row.format(t=t, v=v, n=n + 1, later=t + timedelta(seconds=1))
        for n, (t, v) in enumerate(zip(TIMES, PEOPLE, strict=True))
    )
    return "\n".join([heading, *rows]).strip()


def read(tmp_path, content, **options):
    (path := tmp_path / "log").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_head_counts(path, SeriesOptions(**options))


def assert_is_the_log(counts):
    assert counts.held.values.tolist() == PEOPLE
    assert counts.held.times_s.tolist() == [time.timestamp() for time in TIMES]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


PLAIN = lines("time,people", "{t:%F %R},{v}")
ROOMS = lines("time,room,people", "{t:%F %T},Lab,{v}\n{later:%F %T},Accounting,7")
_INFLUX = "#datatype,string,long\n,result,table,_start,_time,_value,_field,{tag}"
INFLUX = "\n\n".join(
    lines(_INFLUX.format(tag=tag), f",,{n},2026-03-01T00:00:00Z,{{t:%FT%TZ}},{value},{field},a")
    for n, (value, field, tag) in enumerate(
        [(21.5, "temperature", "host"), ("{v}", "people", "room")]
    )
)
SHAPES = {
    "a date beside an hour": lines("Day,Hour,people", "{t:%F},{t.hour},{v}"),
    "a date beside 0900": lines("Date,Time,people", "{t:%F},{t:%H%M},{v}"),
    "a column for each part": lines("year,month,day,hour,minute,n", "{t:%Y,%m,%d,%H,%M},{v}"),
    "row names": lines('"date","Occupancy"', '"{n}","{t:%F %T}",{v}'),
    "row names and semicolons": lines("date;light;Occupancy", "r{n};{t:%F %T};400;{v}"),
    "spaces": lines("Date Time people", "{t:%d/%m/%Y %R} {v}"),
    "spaces under one heading": lines("time people", "{t:%m/%d/%Y %I:%M %p} {v}"),
    "spaces in a heading": lines("local time          people in the room", "{t:%F %T}    {v}"),
    "spaces and a decimal comma": lines("Zeit Personen", "{t:%d.%m.%Y %R} {v},0"),
    "R's write.table": lines('"date" "people"', '"{n}" "{t:%F %T}" {v}'),
    "a year of two digits first": lines("time,people", "{t:%y-%m-%d %R},{v}"),
    "a weekday's name": lines("time,weekday,people", "{t:%F %R},{t:%a},{v}"),
    "a long table of fields": lines("time,what,value", "{t:%F %R},co2,600\n{t:%F %R},people,{v}"),
    "InfluxDB's tables": INFLUX.replace("host", "room"),
    "InfluxDB's tables with other tags": INFLUX,
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(README_txt="About", log_csv=PLAIN, _log_csv="a Mac's"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_it_reads_as_the_plain_file_does(tmp_path, shape):
    options = {"value_column": "people"} if "other tags" in shape else {}
    assert_is_the_log(read(tmp_path, SHAPES[shape], **options))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (ROOMS, "lab"),
        (ROOMS, "Lab/people"),
        (
            lines(
                "entity_id,state,last_changed",
                "a,{v},{t:%F %R}\nb,cloudy,{t:%F %R}\nc,idle,{t:%F %R}",
            ),
            "a",
        ),
        (ROOMS.replace("Lab", "LAB.", 1), "Lab"),
        (ROOMS.replace("room", "where"), "Lab"),
        (lines("time,room,people", "{t:%F %T},101,{v}\n{later:%F %T},102,7"), "101"),
        (lines("time,k,people", "{t:%F %T},7,{v}\n{t:%F %T},9,{n}"), "7"),
        (lines("time,room,temp,people", "{t:%F %R},A,20,{v}\n{t:%F %R},B,21,7"), "A"),
        (lines("time,b,people", "{t:%F %R},x,{v}") + "\n" + lines("", "{later:%F %T},y,7"), "x"),
    ],
)
def test_rooms_are_never_merged(tmp_path, content, name):
    with pytest.raises(InputError, match=r"several series.*--value-column"):
        read(tmp_path, content)
    assert_is_the_log(read(tmp_path, content, value_column=name))


def test_a_column_named_room_may_still_hold_its_count(tmp_path):
    content = lines("time,room,hall", "{t:%F %R},{v},9")
    assert_is_the_log(read(tmp_path, content, value_column="room"))


def test_hours_from_1_to_24_end_their_rows(tmp_path):
    rows = "".join(f"2026-03-16,{hour},{hour}\n" for hour in range(1, 25))
    assert read(tmp_path, "date,hour,people\n" + rows).held.times_s[9] == TIMES[0].timestamp()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lines("date,people", "{t:%F},{v}"), "repeated time.*time of day"),
        (PLAIN.replace("17 1", "17 at about 1"), "unreadable time"),
        (PLAIN.replace(",0", ",vacant"), "unreadable value"),
        (PLAIN.replace(",0", ",-3"), "net flow"),
        (PLAIN.replace("people", "Entries"), "one way through a door"),
        (PLAIN.replace("people", "temperature"), "no head count"),
        (PLAIN.replace("people", "reading [kWh]"), "is in .*not a head count"),
        (zipped(a_csv=PLAIN, b_csv=PLAIN), "unzip the one"),
        (gzip.compress(PLAIN.encode())[:-9], "damaged"),
    ],
)
def test_a_file_that_would_be_misread_is_refused_with_the_cause(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


def test_rows_that_are_only_doubled_lose_nothing(tmp_path):
    assert_is_the_log(read(tmp_path, lines("time,people", "{t:%F %R},{v}\n{t:%F %R},{v}")))


def test_a_heavy_loss_can_be_allowed(tmp_path):
    counts = read(tmp_path, lines("date,people", "{t:%F},{v}"), max_skipped_share=1)
    assert counts.skipped == {"repeated time": 6}


def test_the_likely_columns_are_shown_first(tmp_path):
    others = ",".join(f"s{n}" for n in range(30))
    content = lines(f"time,{others},presence,occupant_count", "{t:%F %R}" + ",1" * 32)
    with pytest.raises(InputError, match=r"\['presence', 'occupant_count', 's0'.* 12 more"):
        read(tmp_path, content)


def test_it_says_what_it_understood(tmp_path):
    assert read(tmp_path, SHAPES["a date beside an hour"], timezone="Asia/Tokyo").account == [
        "read 'people', timed by 'Day' and 'Hour' (Asia/Tokyo): 8 readings from "
        "2026-03-16 09:00+09:00 to 2026-03-17 12:00+09:00, every 1 h"
    ]


@given(
    st.dates(date(2015, 1, 1), date(2030, 1, 1)),
    st.integers(2, 40),
    st.sampled_from(["%d.%m.%Y", "%m.%d.%Y", "%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%d-%m-%y"]),
    st.booleans(),
)
def test_the_order_of_the_rows_settles_day_against_month(
    tmp_path_factory, first, days, form, newest_first
):
    dates = [first + timedelta(n) for n in range(days)]
    rows = [f"{day:{form}} {hour}:00,1" for day in dates for hour in (10, 11)]
    try:
        counts = read(
            tmp_path_factory.mktemp("log"),
            "\n".join(["time,n", *rows[:: -1 if newest_first else 1]]),
        )
    except InputError as error:
        asked = "--date-order" in str(error)
    else:
        asked, read_days = False, counts.held.times_s[~counts.closed][::2] // 86_400
        assert read_days.tolist() == [(day - date(1970, 1, 1)).days for day in dates]
    assert not asked or days < 3


def test_dates_that_a_spreadsheet_half_swapped_are_put_right(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "people"])
    for day in range(10, 16):
        book.active.append([datetime(2026, day, 3, 9) if day <= 12 else f"{day}/03/2026 09:00", 1])  # noqa: DTZ001
    book.save(buffer := io.BytesIO())
    assert set(np.diff(read(tmp_path, buffer.getvalue()).held.times_s)) == {86_400}


def door(totals=False, missed=0.0, days=3):
    """Ten come at 08:00 and five more at 10:00; five leave at 12:00, and the rest at 17:00."""
    came, left = np.zeros((2, days, 24))
    came[:, [8, 10]], left[:, [12, 17]] = [10, 5], np.multiply([5, 10], 1 - missed)
    flows = np.column_stack([came.ravel(), left.ravel()])
    rows = enumerate(flows.cumsum(axis=0) if totals else flows)
    return "time,In,Out\n" + "".join(
        f"{1_773_619_200 + 3600 * n},{a:g},{b:g}\n" for n, (a, b) in rows
    )


@pytest.mark.parametrize("form", [{}, {"totals": True}, {"missed": 0.2}, {"missed": -0.4}])
def test_flows_through_a_door_become_a_count_that_does_not_drift(tmp_path, form):
    by_day = read(tmp_path, door(**form)).held.values.reshape(-1, 24)
    assert by_day.tolist() == [[0] * 8 + [10, 10, 15, 15] + [10] * 5 + [0] * 7] * 3


def test_a_door_log_may_end_with_people_still_in(tmp_path):
    assert read(tmp_path, "\n".join(door().splitlines()[:-10])).held.values[-1] == 10


def test_a_door_that_is_never_quiet_asks_when_the_building_is_empty(tmp_path):
    busy = door().replace(",0,0", ",2,2").replace("In,Out", "a,b")
    flows = {"in_column": "a", "out_column": "b"}
    with pytest.raises(InputError, match="--empty-at"):
        read(tmp_path, busy, **flows)
    assert read(tmp_path, busy, **flows, empty_at="04:00").peak == 15


def test_a_workbook_with_a_far_row_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A7"] = 1
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(far := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name,
                old.read(name)
                .replace(b'r="7"', b'r="2000000000"')
                .replace(b'"A7"', b'"A2000000000"'),
            )
    with pytest.raises(InputError, match="limit of 1,048,576"):
        read(tmp_path, far.getvalue())


def test_a_huge_cell_is_refused(tmp_path):
    with pytest.raises(InputError, match="10,000 characters"):
        read(tmp_path, ROOMS.replace("Lab", "x" * 60_000, 1))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(log_csv=data)])
def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path, pack):
    with pytest.raises(InputError, match="unpacks to more"):
        read(tmp_path, pack(bytes(101_000_000)))
