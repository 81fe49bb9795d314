import numpy as np
import pytest

from building.errors import InputError
from building.site import example_text, load_site, write_site
from tests.support.sites import JULY_S, home


def test_a_comfort_period_follows_local_time_past_midnight():
    period = {"days": ["wed"], "start": "23:00", "end": "06:00", "zones": ["Z0003"], "min_c": 17}
    lower_c, _ = home(comfort={"periods": [period]}).band_c(
        JULY_S + 3600 * np.array([2, 22.9, 23, 29.9, 30])
    )
    assert lower_c[:, 2].tolist() == [21, 21, 17, 17, 21]
    assert (lower_c[:, 0] == 21).all()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("min_c = 21.0", "min_c = 25.0", "not below max_c"),
        ("epsilon =", "epsilom =", "planning.epsilom: unknown key"),
        ('name = "home"', 'name = "a/#"', "MQTT topic"),
        ("America/New_York", "Mars", "not a time zone"),
        ('far_side = "Z0002"', 'far_side = "Z9"', r"elements\[8\].far_side"),
        ("floor_area_m2 = 40", "floor_area_m2 = nan", r"zones\[3\].floor_area_m2"),
        ("format = 1", "format = 2", "upgrade"),
        ("[comfort]", "[comfort", "line"),
        ("[planning]", "[comfort.vacant]\n[planning]", "comfort.vacant: give min_c"),
        ("[planning]", "[comfort.vacant]\nmin_c = 28\nmax_c = 16\n[planning]", "below max_c"),
        ("max_c = 24.0", "max_c = 24.0\nmax_outside_share = 2", "comfort.max_outside_share"),
        ("[twin]", '[twin]\nmeeting_rooms = ["hall"]', "twin.meeting_rooms: no zone"),
    ],
)
def test_a_bad_site_file_names_the_place(tmp_path, old, new, said):
    (path := tmp_path / "site.toml").write_text(example_text("home").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=said):
        load_site(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_site_file_survives_writing_and_other_editors(tmp_path, encoding):
    write_site(home(), path := tmp_path / "site.toml", "20 °C")
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == home()


def labelled(tmp_path, label):
    path = tmp_path / "site.toml"
    path.write_bytes(example_text("home").encode().replace(b"West bedroom", label))
    return load_site(path).zones[0].label


def test_a_site_in_a_legacy_code_page_opens_with_a_warning_that_names_the_line(tmp_path, caplog):
    assert labelled(tmp_path, "Büro".encode("cp1252")) == "Büro"
    line = example_text("home").partition("West bedroom")[0].count("\n") + 1
    assert f"line {line} is not UTF-8" in caplog.text


def test_one_stray_byte_leaves_the_other_accents_as_they_are(tmp_path):
    assert labelled(tmp_path, "Salle à café ".encode() + b"\xe9") == "Salle à café é"
