"""How often the 90 % interval of `savings` holds the true saving, and whether waste is caught.

The truth is the twin's own bill over the scored days, in one run that is always plain less one
that never is. Exits 1 if the interval holds it in under 80 % of the runs, or waste goes unnoticed.
"""

import multiprocessing
import sys

import numpy as np

from building.clock import DAY_S
from controller.core import Controller
from tests.support.experiments import Wasteful, day_number, hourly, learning, run_days
from tests.support.sites import JANUARY_S, JULY_S

DAYS, DRAWS = 24, 5
SEASONS = [JANUARY_S, JULY_S, JULY_S + 95 * DAY_S]
WORLDS = [
    (name, start_s, seed, learns)
    for learns in (False, True)
    for name in ("home", "office")
    for seed, start_s in enumerate(SEASONS)
]


def trials(name, start_s, seed, learns):
    """For each draw of blocks, the estimate, the true saving and the true plain bill."""

    def run(always_plain=False, **savings):
        site, make = hourly(name, meters=learns, **savings), learning if learns else Controller
        return run_days(site, start_s, DAYS, seed, make, always_plain=always_plain)

    plain, planned, found = run(always_plain=True)[1], run()[1], []
    for draw in range(DRAWS):
        experiment = run(measure=True, seed=DRAWS * seed + draw)[0].experiment
        days = list(map(day_number, experiment.days))
        truth = np.mean([plain[day] - planned[day] for day in days])
        found.append((experiment.report(), truth, np.mean([plain[day] for day in days])))
    return found


def waste_is_caught(seed):
    site = hourly("home", measure=True, seed=seed)
    return run_days(site, JULY_S, 36, seed, Wasteful)[0].experiment.stops_moving_load


def main():
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.starmap(trials, WORLDS, 1)
        caught = pool.map(waste_is_caught, range(4), 1)
    held = []
    for (name, *_, learns), found in zip(WORLDS, results, strict=True):
        costs = [(report.cost, truth, bill) for report, truth, bill in found]
        held += (holds := [cost.low <= truth <= cost.high for cost, truth, _ in costs])
        true, estimated, reach = np.mean(
            [np.array([t, c.saved, c.high - c.saved]) / bill for c, t, bill in costs], axis=0
        )
        alarms = sum(report.stopped_moving_load for report, *_ in found)
        print(
            f"{name}{', from no model' * learns}: "
            f"truly {true:.1%} saved, estimated {estimated:.1%} ± {reach:.1%}; "
            f"held in {sum(holds)} of {DRAWS}; {alarms} alarms"
        )
    print(f"The interval held in {sum(held)} of {len(held)} simulated runs of {DAYS} days")
    print(f"A wasteful planner was caught within 36 days in {sum(caught)} of {len(caught)}")
    sys.exit(0 if np.mean(held) >= 0.8 and all(caught) else 1)


if __name__ == "__main__":
    main()
