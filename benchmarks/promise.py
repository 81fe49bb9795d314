"""The comfort promise from the first day, with and without its adaptation.

The example office, with plant that takes fluxes, starts with no history on 5 August and runs for
60 days on ou44's counts, which go from holidays to full term. Exits 1 unless adapting keeps the
promise in every case, and not adapting breaks it in the hard one.
"""

import multiprocessing
import sys
from dataclasses import replace

from benchmarks.study_cases import SERIES
from building.clock import DAY_S
from controller.core import Controller
from controller.history.store import Store
from simulator.faults import Fault
from simulator.trace import Trace
from simulator.twin import Twin
from tests.support.sites import DATA, office, with_fluxes
from zonewise.loop import run_loop
from zonewise.worlds import WorldRequest, build_world

DAYS, START, MOST_OUTSIDE = 60, "2019-08-05", 0.03
# The weather, how far walls and windows are off, and the forecast's errors in K and in sun.
_HARD = DATA / "weather" / "tucson.epw", 0.5, -4, 0.6
CASES = {"mild": (None, 0.3, -3, 0.7), "hard": _HARD, "daylight": _HARD}


def run(case, adapts):
    weather, off, bias_k, sun = CASES[case]
    errors = dict.fromkeys(("wall_conductivity", "window_u", "window_shgc"), 1 + off)
    errors |= {"wall_capacity": 1 - off, "forecast_temperature": bias_k, "forecast_sun": sun}
    # A promise of 100 % is always kept, so that nothing is ever adapted.
    comfort = {} if adapts else {"max_outside_share": 1}
    # Only `daylight` has the example's limits on the blinds, under which the coolers are too small.
    site = with_fluxes(office(comfort=comfort, **{} if case == "daylight" else {"blinds": [{}]}))
    request = WorldRequest(
        weather, DATA / "occupancy" / "ou44.txt", SERIES["ou44.txt"], start=START
    )
    world, steps = build_world(site, request, DAYS * DAY_S, relocate=True), []
    world = replace(world, faults=tuple(Fault(kind=k, value=value) for k, value in errors.items()))
    controller = Controller(world.site, Store(None))
    run_loop(Twin(world, on_step=steps.append), controller, DAYS * DAY_S // site.step_s)
    return Trace.join(steps), controller.promise.report()


def main(cases):
    if not (DATA / "occupancy").is_dir():
        sys.exit(f"this needs the public data in {DATA}; see ZONEWISE_DATA")
    runs = [(case, adapts) for case in cases for adapts in (True, False)]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = dict(zip(runs, pool.starmap(run, runs, 1), strict=True))
    as_expected = True
    for (case, adapts), (trace, report) in results.items():
        true_share = trace.outside_share()
        heat_kwh_m2 = (trace.heating_w_m2 + trace.cooling_w_m2).mean() * 24 * DAYS / 1000
        print(
            f"{case}, {'adapting' if adapts else 'not adapting'}: outside {true_share:.2%} truly "
            f"and {report.outside_share:.2%} as measured, {report.beyond_plant_share:.2%} beyond "
            f"the plant; bound {report.bound:.2%}; {heat_kwh_m2:.1f} kWh/m² of heat and cold"
        )
        kept = max(true_share, report.outside_share) <= min(report.bound, MOST_OUTSIDE)
        if case == "daylight":
            kept = report.outside_share - report.beyond_plant_share <= report.bound
        as_expected &= kept if adapts else case != "hard" or not kept
    sys.exit(0 if as_expected else 1)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
