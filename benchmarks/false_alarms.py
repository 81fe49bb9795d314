"""Counts the alarms of healthy buildings. Exits 1 at one or more for each zone and month."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.support.healthy import LOGS, SIMULATED, run_log, run_simulated
from tests.support.sites import DATA


def report(title, names, tallies):
    """Returns whether the rate is low enough."""
    print(f"\n{title}\n| run | zone-months | false alarms | `model_needs_fitting` |")
    months, false_alarms = 0.0, []
    for name, tally in zip(names, tallies, strict=True):
        count = len(tally.false_alarms)
        print(f"| {name} | {tally.zone_months:.1f} | {count} | {tally.model_alarms} |", flush=True)
        months += tally.zone_months
        false_alarms += [f"{name}, {alarm}" for alarm in tally.false_alarms]
    print(*false_alarms, f"{len(false_alarms)} in {months:.1f} zone-months", sep="\n")
    return len(false_alarms) < months


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=15, help="of each simulated run")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    passed = []
    with ProcessPoolExecutor() as pool:
        if logs := [name for name in LOGS if (DATA / name).exists()]:
            passed.append(report("Real logs", logs, pool.map(run_log, logs)))
        else:
            print("The real logs are absent; see ZONEWISE_DATA")
        for title, plant in (("The twin", "rc"), ("EnergyPlus", "energyplus")):
            names = [name for name, case in SIMULATED.items() if case[1] == plant]
            run = partial(run_simulated, days=options.days, seed=options.seed)
            passed.append(report(title, names, pool.map(run, names)))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
