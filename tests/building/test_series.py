from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.errors import InputError
from building.series import SeriesOptions, read_series
from building.series.head_counts import read_head_counts
from tests.support.sites import real_data

START = datetime(2026, 3, 14, 11, 30, tzinfo=UTC)
ROWS = [(START + timedelta(minutes=15 * n), value) for n, value in enumerate([0, 2.5, 3, 12.25, 1])]


def read(tmp_path, text, encoding="utf-8", **options):
    (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
    return read_series(path, SeriesOptions(**options))


def assert_is_the_sample(series):
    assert series.times_s.tolist() == [time.timestamp() for time, _ in ROWS]
    assert series.values.tolist() == [value for _, value in ROWS]


@given(
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S%z",
            "%d.%m.%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d-%b-%y %I:%M:%S %p UTC",
            "%Y-%m-%d|%H:%M",
        ]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Büro report\n\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.permutations(ROWS),
)
def test_any_ordinary_saving_reads_alike(
    tmp_path_factory, separator, stamp, encoding, title, end, rows
):
    lines = ["DATE|TIME|People" if "|" in stamp else "Time|People"]
    lines += [
        f"{t:{stamp}}|" + str(v).replace(".", "," if separator == ";" else ".") for t, v in rows
    ]
    text = title + end.join(lines).replace("|", separator)
    assert_is_the_sample(read(tmp_path_factory.mktemp("log"), text, encoding))


@given(st.text('0123456789-:/.,;T "\nZae', max_size=120))
def test_rubbish_is_read_or_refused_but_never_crashes(tmp_path_factory, text):
    with suppress(InputError):
        series = read(tmp_path_factory.mktemp("log"), "time,n\n2026-01-20 00:00,1\n" + text)
        assert (np.diff(series.times_s) > 0).all()


def test_xlsx_epoch_and_home_assistant(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "people"), *((t.replace(tzinfo=None), v) for t, v in ROWS)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_is_the_sample(read_series(tmp_path / "log.xlsx"))
    assert_is_the_sample(
        read(tmp_path, "ts,n\n" + "".join(f"{t.timestamp() * 1000:.0f},{v}\n" for t, v in ROWS))
    )
    rows = "".join(
        f"sensor.a,{v},{t.isoformat()}\nsensor.b,unavailable,{t.isoformat()}\n" for t, v in ROWS
    )
    assert_is_the_sample(
        read(tmp_path, "entity_id,state,last_changed\n" + rows, value_column="sensor.a")
    )


@pytest.mark.parametrize(
    ("text", "flag", "settled"),
    [
        ("time,n\n5/7/2022 12:30,1\n", "--date-order", {"date_order": "mdy"}),
        ("time,a,b\n2022-05-07 12:30,1,2\n", "--value-column", {"value_column": "A"}),
        ("time,n\n2025-10-26 02:30,1\n", "--repeated-hour", {"repeated_hour": "first"}),
        ("time;n\n2022-05-07 12:30;1,000\n", "--decimal", {"decimal": "comma"}),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, text, flag, settled):
    with pytest.raises(InputError, match=flag):
        read(tmp_path, text, timezone="Europe/Zurich")
    assert read(tmp_path, text, timezone="Europe/Zurich", **settled).values.tolist() == [1]


@pytest.mark.parametrize("offsets", [("+11:00", "+10:00"), ("", "")])
def test_rows_across_the_autumn_change_are_15_minutes_apart(tmp_path, offsets):
    text = "time,n\n2026-04-05T02:45{},1\n2026-04-05T02:00{},2\n2026-04-05T02:15{},2\n".format(
        *offsets, offsets[1]
    )
    text = text.replace("time,n\n", f"time,n\n2026-04-05T02:30{offsets[0]},0\n")
    assert np.diff(read(tmp_path, text, timezone="Australia/Sydney").times_s).tolist() == [900] * 3


def test_a_79_hour_hole_stays_a_hole(tmp_path):
    steps = [*range(96), *range(96 + 79 * 4, 600)]
    (path := tmp_path / "log.csv").write_text(
        "time,n\n" + "".join(f"{1_700_000_100 + 900 * n},{n}\n" for n in steps)
    )
    means = read_head_counts(path).held.step_means(1_700_000_100, 600, 900)
    assert np.flatnonzero(~np.isnan(means)).tolist() == steps == means[steps].tolist()


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 500 columns"):
        read(tmp_path, "time" + ",x" * 600 + "\n2026-01-01 00:00" + ",1" * 600)


@pytest.mark.parametrize(
    ("name", "count", "first", "unit", "value"),
    [
        ("VAV-1_DA-T", 4320, "2022-05-22T17:30:00Z", "°F", -250),
        ("VAV-1_OCC-O", 193, "2022-03-02T17:31:48Z", None, 1),
        ("VAV-1_ZN-T", 8640, "2022-05-07T17:30:00Z", "°F", 72.8),
    ],
)
def test_real_trend_logs(name, count, first, unit, value):
    series = read_series(
        real_data(f"trend-logs/{name}.csv"), SeriesOptions(timezone="America/Chicago")
    )
    assert (len(series.values), series.unit, series.values[0]) == (count, unit, value)
    assert series.times_s[0] == datetime.fromisoformat(first).timestamp()
