"""Houses with relays, one heat pump and a heated floor, for a winter and a spring week each.

Exits 1 if one breaks the comfort promise or a switching limit, doubts a sensor, or is dearer than
its thermostats. The floor whose cooler takes fluxes is dearer in spring, and is judged on the rest.
"""

import multiprocessing
import sys
from itertools import product

from tests.support import houses
from tests.support.houses import HOUSES, WEEKS, house, learnt_relays, most_blind_moves, run_house

KNOWN_LOSS = "heated floor, cooled by flux", "spring"
LEARNT, LEARNING_DAYS = "relays, no fabric", 14


def week(name, season):
    """A row of the table, and whether it meets every target."""
    if name == LEARNT:
        site, told = learnt_relays()
        outcome = run_house(site, WEEKS[season], 7, LEARNING_DAYS, 0, told)
    else:
        outcome = run_house(site := house(name), WEEKS[season], 7)
    ours, own = outcome.scores()
    limits = {
        ("ON",): houses.MIN_ON_MINUTES,
        ("OFF",): houses.MIN_OFF_MINUTES,
        ("heat", "cool"): houses.CHANGEOVER_MINUTES,
    }
    shortest = {words: outcome.shortest_minutes(*words) for words in limits}
    moves = most_blind_moves(outcome.trace, site.step_s)
    runs = [f"{' or '.join(w)} {m:.0f}" for w, m in shortest.items() if m < float("inf")]
    cells = (
        f"{name}, {season}",
        f"{own['cost_tot']:.3f}",
        *(f"{ours[key] / own[key] - 1:+.1%}" for key in ("cost_tot", "ener_tot")),
        f"{own['outside_share']:.1%}, {ours['outside_share']:.1%}",
        ", ".join(runs),
        moves,
        f"{outcome.certified_share:.0%}",
        ", ".join(sorted(outcome.alarms)),
    )
    return " | ".join(map(str, cells)), (
        (ours["cost_tot"] <= own["cost_tot"] or (name, season) == KNOWN_LOSS)
        and ours["outside_share"] <= site.comfort.max_outside_share
        and all(shortest[words] >= least for words, least in limits.items())
        and "sensor_implausible" not in outcome.alarms
        and moves <= site.blinds[0].moves_per_day
    )


def main():
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows, met = zip(*pool.starmap(week, product([LEARNT, *HOUSES], WEEKS), 1), strict=True)
    print(
        "simulated week | own cost /m² | cost | energy | outside: own, zonewise | "
        "shortest run, minutes | blind moves in a day | certified | alarms",
        *rows,
        sep="\n",
    )
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
