"""The comfort promise from the first day, with and without its adaptation.

The example office starts with no history 60 days before 4 October, on ou44's counts, which go
from holidays to full term. Its walls and windows are 30 % off, and the forecast is 3 K too cold
and has 30 % too little sun. Exits 1 unless adapting keeps the promise and not adapting breaks it.
"""

import multiprocessing
import sys
from dataclasses import replace

from benchmarks.study_cases import Case
from controller.core import Controller
from controller.history.store import Store
from simulator.faults import Fault, read_faults
from simulator.trace import Trace
from simulator.twin import Twin
from tests.support.sites import DATA, ROOT, office
from zonewise.loop import run_loop

DAYS, START, MOST_OUTSIDE = 60, "2019-08-05", 0.03
_FORECAST = Fault(kind="forecast_temperature", value=-3), Fault(kind="forecast_sun", value=0.7)
_FLUXES = {
    kind: [group.model_dump() | {"thermostat": False} for group in getattr(office(), kind)]
    for kind in ("heating", "cooling")
}
PLANTS = {"fluxes": _FLUXES | {"twin": {"obey": "flux"}}, "temperatures": {}}


def run(plant, adapts):
    # A promise of 100 % is always kept, so that nothing is ever adapted.
    changes = PLANTS[plant] | ({} if adapts else {"comfort": {"max_outside_share": 1}})
    world = Case(plant, "rc", START, "ou44.txt", changes, "office").world()
    fabric = read_faults(ROOT / "examples" / "wrong-fabric.toml", world.site)
    world, steps = replace(world, faults=(*fabric, *_FORECAST)), []
    controller = Controller(world.site, Store(None))
    run_loop(Twin(world, on_step=steps.append), controller, DAYS * 86_400 // world.site.step_s)
    return Trace.join(steps), controller.promise.report()


def main(plants):
    if not (DATA / "occupancy").is_dir():
        sys.exit(f"this needs the public data in {DATA}; see ZONEWISE_DATA")
    runs = [(plant, adapts) for plant in plants for adapts in (True, False)]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = dict(zip(runs, pool.starmap(run, runs, 1), strict=True))
    as_expected = True
    for (plant, adapts), (trace, report) in results.items():
        true_share = trace.outside_share()
        heat_kwh_m2 = (trace.heating_w_m2 + trace.cooling_w_m2).mean() * 24 * DAYS / 1000
        print(
            f"{plant}, {'adapting' if adapts else 'not adapting'}: outside {true_share:.2%} truly "
            f"and {report.outside_share:.2%} as measured, {report.beyond_plant_share:.2%} beyond "
            f"the plant; bound {report.bound:.2%}; {heat_kwh_m2:.1f} kWh/m² of heat and cold"
        )
        kept = report.outside_share <= report.bound and true_share < MOST_OUTSIDE
        as_expected &= kept if adapts else not kept or plant != "fluxes"
    sys.exit(0 if as_expected else 1)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PLANTS))
