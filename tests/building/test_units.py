import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from building.series.amounts import counting_of, per_second
from building.series.units import in_our_unit, kind_of, unit_in


@pytest.mark.parametrize(
    ("heading", "one"),
    [
        ("Value (°F)", -17.222),
        ("zone temp deg F", -17.222),
        ("temp_f", -17.222),
        ("T [K]", -272.15),
        ("heating_total [kW]", 1000),
        ("POWER (KW) avg", 1000),
        ("P / kW", 1000),
        ("powerkW", 1000),
        ("Q (BTU/hr)", 0.29307),
        ("load_btuh", 0.29307),
        ("boiler MBH", 293.07),
        ("chiller (tons)", 3516.85),
        ("kWh", 3.6e6),
        ("energyMWh", 3.6e9),
        ("energykWh", 3.6e6),
        ("meter_MWh", 3.6e9),
        ("gas (therms)", 1.055056e8),
        ("Ps [kW/m2]", 1000),
        ("ghi_w_m2", 1),
        ("G (W m-2)", 1),
        ("sun [W/m^2]", 1),
        ("Q (J/cm²)", 1e4),
        ("Heat Stage 1 (sec)", 1),
        ("run [min]", 60),
        ("valve %", 0.01),
        ("Zone:Heating Rate [W](Hourly)", 1),
    ],
)
def test_a_heading_gives_its_unit(heading, one):
    assert in_our_unit(np.ones(1), unit_in(heading))[0] == pytest.approx(one, rel=1e-4)


@pytest.mark.parametrize(
    "heading", ["P_h", "T_in", "T_s", "temp_min", "Ph", "RTD42 (bathroom)", "W", "(9**9**9)", ""]
)
def test_a_name_is_not_taken_for_a_unit(heading):
    assert unit_in(heading) is None


@given(st.text("kwWhmM2/()[]_ °%fcs-.*^", max_size=14))
def test_any_heading_gives_a_usable_unit_or_none(heading):
    assert (unit := unit_in(heading)) is None or kind_of(unit)


@given(
    st.lists(st.integers(0, 9), min_size=60, max_size=90).filter(
        lambda each: counting_of(np.array(each, float)) == "each"
    )
)
def test_a_running_total_gives_the_same_rates_as_its_amounts(each):
    amounts, times_s = np.array(each, dtype=float), 900.0 * np.arange(len(each))
    totals = amounts.cumsum() - amounts
    assert per_second(times_s, totals, "total")[:-1] == pytest.approx(
        per_second(times_s, amounts, "each")[:-1]
    )


def test_a_total_that_is_reset_each_day_is_still_one():
    totals = np.tile(np.arange(24.0), 5)
    assert counting_of(totals) == "total"
    assert per_second(np.arange(120.0), totals, "total")[:-1] == pytest.approx(1)


def test_an_amount_before_a_gap_is_not_spread_over_it():
    times_s = np.append(np.arange(30.0), 500)
    assert per_second(times_s, np.ones(31), "each") == pytest.approx(1)
