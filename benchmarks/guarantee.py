"""The guarantee, on simulated days: a table of every kind of plant, and then repeated trials.

Exits 1 if a certified plan's true risk is above its bound, if a right procedure fails more often
than β allows, or if one that is wrong on purpose does not.
"""

import argparse
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

from scipy.stats import binom

from tests.support import plant_kinds, policy_trials
from tests.support.plant_kinds import CELLS, KINDS, Cell
from tests.support.trials import BETA, EPSILON, PROCEDURES, failure_share

COLUMNS = list(itertools.product((True, False), (True, False), (False, True)))


def cell_text(outcomes):
    """The worst true risk of the certified plans, and how many those were if not all."""
    risks = [risk for certificate, risk in outcomes if certificate["certified"]]
    if not risks:
        return "uncertified"
    share = f" ({len(risks)} of {len(outcomes)})" * (len(risks) < len(outcomes))
    failed = any(itertools.starmap(plant_kinds.breaks, outcomes))
    return f"{100 * max(risks):.1f} %{share}{' FAILED' * failed}"


def plant_table(pool, plans):
    """Print the table, and return whether every cell holds its bound or is uncertified."""
    print(f"The worst true risk of {plans} plans at ε 0.1, each on {plant_kinds.FRESH} fresh days")
    headings = [
        str(Cell("", cools, fabric, presence)).removeprefix("; ")
        for fabric, cools, presence in COLUMNS
    ]
    print("| plant |", " | ".join(headings), "|")
    running = {
        cell: [pool.submit(plant_kinds.trial, cell, number) for number in range(plans)]
        for cell in CELLS
    }
    holds = True
    for kind in KINDS:
        cells = [Cell(kind, cools, fabric, presence) for fabric, cools, presence in COLUMNS]
        outcomes = [[each.result() for each in running.get(cell, ())] for cell in cells]
        print(
            f"| {kind} |", " | ".join(cell_text(o) if o else "" for o in outcomes), "|", flush=True
        )
        holds &= not any(itertools.starmap(plant_kinds.breaks, itertools.chain(*outcomes)))
    return holds


def trial_lines():
    """Each line's name, whether it is wrong on purpose, and the call that gives its failures."""
    for procedure, tied, two_sided in itertools.product(PROCEDURES, *[(False, True)] * 2):
        kind = f"{'tied' if tied else 'continuous'}, {'two' if two_sided else 'one'}-sided"
        call = failure_share, procedure, tied, two_sided
        yield f"{kind}: {procedure}", procedure == "stop_at_stage_0", call
    for kind in policy_trials.KINDS:
        for procedure in policy_trials.DAYS:
            yield f"{kind}: {procedure}", False, (policy_trials.failure_share, kind, procedure)
        name = f"{kind}: as if {policy_trials.WRONG[kind]}"
        yield name, True, (policy_trials.failure_share, kind, "wrong")


def repeated_trials(pool, trials):
    """Print each procedure's share of failures, and return whether all are as expected."""
    print(f"\nShare of {trials} trials whose true risk exceeds the bound; ε {EPSILON}, β {BETA}")
    by_chance, as_expected = binom.ppf(0.999, trials, BETA) / trials, True
    running = [(name, wrong, pool.submit(*call, trials)) for name, wrong, call in trial_lines()]
    for name, wrong, share in running:
        print(f"{name:58} {share.result():.3f}{'  (wrong on purpose)' * wrong}", flush=True)
        as_expected &= (share.result() > by_chance) == wrong
    return as_expected


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=6, help="for each cell of the table")
    parser.add_argument("--trials", type=int, default=200, help="for each procedure; 0 for none")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        passed = plant_table(pool, options.plans)
        passed &= not options.trials or repeated_trials(pool, options.trials)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
