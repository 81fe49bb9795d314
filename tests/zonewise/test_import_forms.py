"""`history import` on files whose form can mislead. The samples are made up."""

import os
import re
from datetime import UTC, datetime, timedelta

import pytest

from building.errors import InputError
from building.series import SeriesFile, SeriesOptions
from building.series.head_counts import read_head_counts
from building.site import Site, load_site
from building.site.file import validated
from tests.support.annex import TUTORIAL
from tests.support.processes import cli
from tests.support.sites import ROOT
from zonewise.importing import counts_by_zone

SAMPLES, SITE = ROOT / "tests" / "samples", TUTORIAL / "site.toml"
MONDAY = datetime(2026, 2, 2, tzinfo=UTC)


def imported(path, *zones, **options):
    site = load_site(SITE)
    file = SeriesFile(path, SeriesOptions(default_timezone=site.location.timezone, **options))
    return counts_by_zone(file, site, list(zones))


def size_and_mean(counts):
    return len(counts.held.values), round(counts.held.values.mean(), 3)


def written(tmp_path, heading, rows):
    (path := tmp_path / "log.csv").write_text("\n".join([heading, *rows]), "utf-8")
    return path


def stamp(minutes):
    return f"{MONDAY + timedelta(minutes=minutes):%F %R}"


def test_two_sources_are_kept_apart_and_it_asks_which():
    path = SAMPLES / "two-sources.csv"
    with pytest.raises(InputError, match=r"phones/occupancy.*camera/occupancy.*--value-column"):
        imported(path, "desks")
    assert size_and_mean(imported(path, "desks=phones")["desks"]) == (144, 0.333)
    assert size_and_mean(imported(path, "desks", value_column="camera")["desks"]) == (96, 2.667)


@pytest.mark.parametrize(("heading", "names"), [("via", ("wifi", "door")), ("source", "12")])
def test_a_slow_counter_among_a_fast_ones_rows_is_a_series_of_its_own(tmp_path, heading, names):
    rows = sorted(
        [f"{stamp(2 * n)},{names[0]},3" for n in range(600)]
        + [f"{stamp(60 * n + 1)},{names[1]},8" for n in range(20)]
    )
    path = written(tmp_path, f"time,{heading},people", rows)
    assert [size_and_mean(imported(path, f"desks={name}")["desks"]) for name in names] == [
        (600, 3),
        (20, 8),
    ]


@pytest.mark.parametrize(
    "remark", [lambda n: "late" if n % 12 == 0 else "ok", lambda n: "old" if n < 90 else "new"]
)
def test_a_remark_or_a_counters_successor_does_not_split_a_series(tmp_path, remark):
    rows = (f"{stamp(5 * n)},{remark(n)},{n % 3}" for n in range(240))
    counts = read_head_counts(written(tmp_path, "time,source,people", rows))
    assert size_and_mean(counts) == (240, 1)


def test_a_logger_on_standard_time_is_advised_the_offset_that_reads_it_rightly():
    path = SAMPLES / "standard-time-logger.csv"
    with pytest.raises(InputError, match="UTC-05:00") as refusal:
        imported(path, "desks")
    advised = re.search(r"--timezone ([\w/+-]+)", str(refusal.value))[1]
    times_s = imported(path, "desks", timezone=advised)["desks"].held.times_s
    assert (len(times_s), times_s[0]) == (72, datetime(2025, 11, 1, 5, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    ("zone", "day", "advice"),
    [
        ("Europe/Zurich", "2025-03-30", "--timezone Etc/GMT-1,"),
        ("Europe/Dublin", "2025-03-30", "--timezone UTC,"),
        ("Australia/Adelaide", "2025-10-05", "--timezone Australia/Darwin,"),
        ("America/St_Johns", "2025-03-09", "add -03:30"),
    ],
)
def test_a_row_in_the_hour_that_spring_skips_gets_the_same_advice(tmp_path, zone, day, advice):
    path = written(tmp_path, "time,people", (f"{day} {hour:02}:00,1" for hour in range(24)))
    assert advice in " ".join(read_head_counts(path, SeriesOptions(timezone=zone)).notes)


def test_the_hour_is_found_under_any_name():
    counts = imported(SAMPLES / "hour-under-any-name.csv", "desks")["desks"]
    assert size_and_mean(counts) == (168, 1.208)


@pytest.mark.parametrize(
    ("hours", "spelt"),
    [
        (range(24), lambda h: h + 1),
        (range(8, 18), lambda h: h),
        (range(24), lambda h: f"{h:02}00"),
        (range(24), lambda h: f"{h}h"),
        (range(24), lambda h: f"{h % 12 or 12} {'AM' if h < 12 else 'PM'}"),
        (range(24), lambda h: f"{h:02}-{h + 1:02}"),
        (range(24), lambda h: f"{h:02}:00-{h + 1:02}:00"),
        (range(24), lambda h: f"{h:02}:00 - {h + 1:02}:00"),
        (range(24), lambda h: f"{h:02}:00:00-00:00"),
        ([n / 2 for n in range(48)], lambda h: int(2 * h + 1)),
    ],
)
def test_the_time_of_day_is_read_however_it_is_spelt(tmp_path, hours, spelt):
    rows = (f"2026-02-0{2 + d},{spelt(h)},{int(h) % 5}" for d in range(3) for h in hours)
    held = read_head_counts(written(tmp_path, "date,period,people", rows)).held
    expected_s = [MONDAY.timestamp() + 3600 * (24 * d + h) for d in range(3) for h in hours]
    assert held.times_s.tolist() == expected_s


def test_the_hour_is_found_beside_a_spreadsheets_day_number(tmp_path):
    rows = (f"{46055 + n // 24},{n % 24},1" for n in range(48))
    times_s = read_head_counts(written(tmp_path, "date,slot,people", rows)).held.times_s
    assert times_s.tolist() == [MONDAY.timestamp() + 3600 * n for n in range(48)]


@pytest.mark.parametrize(("heading", "numbers"), [("desk", range(1, 15)), ("room", range(24))])
def test_numbered_things_are_not_taken_for_hours(tmp_path, heading, numbers):
    rows = (f"2026-02-0{2 + d},{n},{(n + d) % 2}" for d in range(5) for n in numbers)
    assert len(SeriesFile(written(tmp_path, f"date,{heading},people", rows)).names) == len(numbers)


def test_a_heading_that_comes_twice_is_told_apart_by_its_columns_number():
    path = SAMPLES / "twice-headed.csv"
    with pytest.raises(InputError, match=r"RM1_MD \(column 2\).*RM1_MD \(column 4\)"):
        imported(path, "desks=RM1_MD")
    ways = (
        imported(path, "desks=4"),
        imported(path, "desks=RM1_MD (column 4)"),
        imported(path, "desks=RM1_MD", value_column="4"),
    )
    assert {size_and_mean(each["desks"]) for each in ways} == {(48, 0.125)}
    assert size_and_mean(imported(path, "desks=2")["desks"]) != (48, 0.125)


def test_a_heading_with_a_legend_goes_to_its_zone():
    found = imported(SAMPLES / "legend-in-heading.csv")
    assert {zone: size_and_mean(counts) for zone, counts in found.items()} == {
        "desks": (48, 0.333),
        "meeting": (48, 0.083),
    }


@pytest.mark.parametrize(
    ("legend", "codes"),
    [("(1=Occupied 2=Unoccupied)", "2112"), ("0:occupied 1:vacant", "1001"), ("{raw}", "0110")],
)
def test_a_legend_says_which_code_is_someone(tmp_path, legend, codes):
    rows = (f"{stamp(60 * n)},{code},21" for n, code in enumerate(codes))
    found = imported(written(tmp_path, f"time,Desks {legend},meeting [°C]", rows))
    assert {zone: each.held.values.tolist() for zone, each in found.items()} == {
        "desks": [0, 1, 1, 0]
    }


def test_an_accent_is_spelt_out_where_the_output_is_ascii(tmp_path):
    where = SAMPLES / "accent.csv", "--site", SITE, "--state", tmp_path
    done = cli(
        "history import --zone desks", *where, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert r"B\xfcro" in done.stdout


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"zones": [{"id": f"z{n}", "floor_area_m2": 9} for n in range(101)]},
            "zones: has 101 entries, and the limit is 100",
        ),
        ({"zones": []}, "zones: has 0 entries, and needs at least 1"),
        ({"tariff": {"currency": "Swiss francs"}}, "has 12 characters, and the limit is 8"),
        ({"tariff": 0.3}, "tariff: must be a table of keys, not 0.3"),
        ({"tariff": {"price_per_kwh": 0}}, "must be greater than 0, not 0"),
    ],
)
def test_a_site_past_a_limit_is_refused_in_plain_words(changes, said):
    with pytest.raises(InputError, match=f"{said}$"):
        validated(Site, load_site(SITE).model_dump() | changes, "site.toml")
