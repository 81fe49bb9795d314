"""`identify` on logs with setpoints and meters, but no zone heat."""

import json

import numpy as np
import pandas as pd
import pytest

from building.errors import InputError
from building.site import load_site
from controller.identification.model_file import FORMAT, read_model
from tests.support.annex import TUTORIAL, annex, known_logs
from tests.support.processes import cli
from tests.support.sites import ROOT

COLUMNS = (
    "--indoor A --indoor B --outdoor out --solar sun --heating-setpoint set --heating-setpoint set"
)


def export(path, days=28, **meters):
    logs = known_logs()[: 24 * days]
    columns = {"A": np.roll(logs.air_c[:, 0], 1), "B": np.roll(logs.air_c[:, 1], 1)}
    columns |= {"out": logs.outdoor_c, "sun": logs.sun_w_m2, "set": logs.setpoints_c[:, 0, 0]}
    times = pd.to_datetime(logs.start_s, unit="s", utc=True).rename("time")
    pd.DataFrame(columns | meters, times)[1:].round(3).to_csv(path / "log.csv")
    return path / "log.csv", "--out", path / "site.toml"


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        ("gas_kW", lambda kw: kw),
        ("gas (Wh)", lambda kw: 1000 * kw),
        ("gas kWh", lambda kw: kw.cumsum() - kw),
    ],
)
def test_a_meter_gives_the_same_bill_in_any_form(tmp_path, heading, written):
    gas_kw = known_logs().meters_kw[:, 1]
    files = export(tmp_path, **{heading: written(gas_kw)})
    report = cli(
        f"identify --json {COLUMNS} --floor-area-m2 80 --floor-area-m2 30 --gas", heading, *files
    )
    assert "The heating is 100% gas" in " ".join(report["learnt"])
    assert (
        report["meters_rmse_kw"]
        < 0.15 * gas_kw.std()
        < report["untaught_meters_rmse_kw"]
        < 2 * gas_kw.std()
    )
    site = load_site(report["site"])
    assert (site.learns, site.has_plant.tolist()) == (True, [[True, True], [False, False]])


def test_without_a_meter_it_says_that_it_cannot_judge_cost(tmp_path):
    assert "cannot judge cost" in cli(f"identify {COLUMNS}", *export(tmp_path)).stdout


@pytest.mark.parametrize(
    ("flags", "days", "said"),
    [
        (COLUMNS, 3, "log at least 5 days"),
        (f"{COLUMNS} --gas sun", 9, "give its unit with --gas-unit"),
        (f"{COLUMNS} --power sun", 9, "not both"),
        (f"{COLUMNS} --site {TUTORIAL / 'site.toml'}", 9, "give --cooling-setpoint"),
        ("--indoor A --outdoor out --gas sun", 9, "a meter goes with"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, flags, days, said):
    assert said in cli(f"identify {flags}", *export(tmp_path, days), status=2).stderr


FROZEN = ROOT / "tests" / "stored" / "model-format-1.json"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_model_file_of_each_format_is_read(number):
    model = read_model(FROZEN.with_name(f"model-format-{number}.json"), annex())
    assert model.bill.running_kw[0] == pytest.approx(0.8, abs=0.25)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda content: [content], "not a model"),
        (lambda content: content | {"format": FORMAT + 1}, "upgrade"),
        (lambda content: content | {"layout": "900 s; other"}, "the same --site"),
        (lambda content: content | {"model": content["model"] | {"error_k": [1]}}, "wrong shape"),
    ],
)
def test_another_file_is_refused(tmp_path, spoil, said):
    (tmp_path / "model.json").write_text(json.dumps(spoil(json.loads(FROZEN.read_text()))))
    with pytest.raises(InputError, match=said):
        read_model(tmp_path / "model.json", annex())
