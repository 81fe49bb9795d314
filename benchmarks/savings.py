"""How often the 90 % interval of `savings` holds the true saving, and whether waste is caught.

The truth is the twin's own bill over the scored days, in one run that is always plain less one
that never is. Exits 1 if the interval holds it in under 80 % of the runs, or waste goes unnoticed.
"""

import multiprocessing
import sys

import numpy as np

from building.clock import DAY_S
from tests.support.experiments import Wasteful, day_number, hourly, run_days
from tests.support.sites import JANUARY_S, JULY_S

DAYS, DRAWS = 24, 5
WORLDS = [
    (name, start_s + later * DAY_S, seed)
    for name in ("home", "office")
    for seed, (start_s, later) in enumerate([(JANUARY_S, 0), (JULY_S, 0), (JULY_S, 95)])
]


def trials(name, start_s, seed):
    """For each draw of blocks, the estimate and the truth."""
    _, plain = run_days(hourly(name), start_s, DAYS, seed, always_plain=True)
    _, planned = run_days(hourly(name), start_s, DAYS, seed)
    found = []
    for draw in range(DRAWS):
        site = hourly(name, measure=True, seed=DRAWS * seed + draw)
        experiment = run_days(site, start_s, DAYS, seed)[0].experiment
        truth = np.mean([plain[day] - planned[day] for day in map(day_number, experiment.days)])
        found.append((experiment.report(), truth))
    return found


def waste_is_caught(seed):
    site = hourly("home", measure=True, seed=seed)
    return run_days(site, JULY_S, 36, seed, Wasteful)[0].experiment.stops_moving_load


def main():
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.starmap(trials, WORLDS, 1)
        caught = pool.map(waste_is_caught, range(4), 1)
    held = []
    for (name, *_), found in zip(WORLDS, results, strict=True):
        costs = [(report.cost, truth) for report, truth in found]
        held += (holds := [cost.low <= truth <= cost.high for cost, truth in costs])
        true, estimated, reach = np.mean(
            [np.array([t, c.saved, c.high - c.saved]) / c.plain for c, t in costs], axis=0
        )
        alarms = sum(report.stopped_moving_load for report, _ in found)
        print(
            f"{name}: truly {true:.1%} saved, estimated {estimated:.1%} ± {reach:.1%}; "
            f"held in {sum(holds)} of {DRAWS}; {alarms} alarms"
        )
    print(f"The interval held in {sum(held)} of {len(held)} simulated runs of {DAYS} days")
    print(f"A wasteful planner was caught within 36 days in {sum(caught)} of {len(caught)}")
    sys.exit(0 if np.mean(held) >= 0.8 and all(caught) else 1)


if __name__ == "__main__":
    main()
