"""zonewise beside each building's own schedule and a timer, on the fixed cases.

A case that is done is not run again until the code changes. Exits 1 if the twin's meters differ by
over 1 % from those of a plain EnergyPlus run.
"""

import argparse
import hashlib
import json
import multiprocessing
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.study_cases import CASES, HISTORY_DAYS, OTHER_CASES, SHOPS_AND_OFFICES
from tests.support.plain_run import plain_kwh
from tests.support.sites import DATA, ROOT
from zonewise.plots.compare import plot_comparison
from zonewise.plots.study import plot_study
from zonewise.studies.compare import compare, set_up
from zonewise.worlds import without_fabric

MAX_METER_MISS = 0.01


def fingerprint():
    packages = ("building", "controller", "simulator", "zonewise")
    paths = [
        p for name in packages for p in (ROOT / name).rglob("*") if p.suffix in (".py", ".toml")
    ]
    paths += [ROOT / "benchmarks" / "study_cases.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


def result_of(case, out, code):
    folder = out / re.sub(r"\W+", "-", case.name.lower())
    saved = folder / "compare.json"
    if saved.exists() and (result := json.loads(saved.read_text()))["code"] == code:
        return result
    world = case.world()
    told = without_fabric(world.site, learning={"probe_k": 2}) if case.learns else None
    history_days = 0 if (told or world.site).learns else HISTORY_DAYS
    setup = set_up(world, case.days, history_days, case.plant, told)
    done = compare(setup, planners=["zonewise"], parallel=False)
    result = done.report() | {"code": code, "meter_miss": None}
    if world.building:
        plain = plain_kwh(
            setup.for_baselines().world, world.start_s, world.start_s + case.days * 86_400
        )
        ours = result["controllers"]["thermostat"]
        misses_kwh = (abs(ours[f]["kwh_m2"] * result["floor_area_m2"] - plain[f]) for f in plain)
        result["meter_miss"] = sum(misses_kwh) / sum(plain.values())
    plot_comparison(done, f"{case.name} (simulated)", folder)
    # Whole or not at all, so that an interrupted study can go on.
    saved.with_suffix(".partial").write_text(json.dumps(result, indent=2))
    saved.with_suffix(".partial").replace(saved)
    print(f"done: {case.name}", flush=True)
    return result


def table(results):
    headings = ["case", "occupied", "own cost /m²", "zonewise", "timer", "lower bound"]
    headings += ["energy: zonewise, timer", "outside: own, zonewise, timer", "certified"]
    lines = [headings, ["---"] * len(headings)]
    for name, result in results.items():
        own, ours, timer = (result["controllers"][n] for n in ("thermostat", "zonewise", "timer"))

        def change(other, key="cost_tot", own=own):
            return f"{100 * (other[key] / own[key] - 1):+.1f} %".replace("-", "−") if other else ""

        lines.append(
            [
                name,
                f"{100 * result['occupancy']['occupied_share']:.0f} %",
                f"{own['cost_tot']:.3f}",
                *map(change, (ours, timer, result["lower_bound"])),
                ", ".join(change(other, "ener_tot") for other in (ours, timer)),
                ", ".join(f"{100 * each['outside_share']:.1f}" for each in (own, ours, timer))
                + " %",
                f"{100 * ours['certified_share']:.0f} %",
            ]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def summary(results):
    costs = {
        case: [
            each["cost_tot"]
            for each in map(r["controllers"].get, ("thermostat", "zonewise", "timer"))
        ]
        for case, r in results.items()
    }
    if eight := [costs[case.name] for case in SHOPS_AND_OFFICES if case.name in costs]:
        _, ours, timer = np.mean([np.divide(each, each[0]) - 1 for each in eight], axis=0)
        yield f"{len(eight)} offices and shops average {ours:+.1%}, and their timers {timer:+.1%}"
    over = {case: ours / max(own, timer) - 1 for case, (own, ours, timer) in costs.items()}
    worst = max(over, key=over.get)
    yield f"The worst against the dearer baseline is {worst}: {over[worst]:+.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="zonewise-study, or its others/")
    parser.add_argument("--only", default="", help="the cases whose names match this pattern")
    parser.add_argument("--others", action="store_true", help="other buildings and months")
    options = parser.parse_args()
    options.out = options.out or Path("zonewise-study", "others" * options.others)
    if not (DATA / "occupancy").is_dir():
        sys.exit(f"the study needs the public data in {DATA}; see ZONEWISE_DATA")
    cases = OTHER_CASES if options.others else CASES
    cases = [case for case in cases if re.search(options.only, case.name)]
    longest_first = sorted(
        cases, key=lambda c: ("apartments" not in c.name, "medium" not in c.name)
    )
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        run = partial(result_of, out=options.out, code=fingerprint())
        found = dict(
            zip((c.name for c in longest_first), pool.map(run, longest_first, 1), strict=True)
        )
    results = {case.name: found[case.name] for case in cases}
    (options.out / "results.md").write_text(table(results) + "\n", "utf-8")
    print(table(results), plot_study(results, options.out / "study.png"), sep="\n")
    print(*summary(results), sep="\n")
    worst = max((result["meter_miss"] or 0 for result in results.values()), default=0)
    print(f"The twin's meters are within {worst:.2%} of plain EnergyPlus runs")
    sys.exit(1 if worst > MAX_METER_MISS else 0)


if __name__ == "__main__":
    main()
