"""The processor time of the controller's cycle, against that of the last release."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.daemon import step_s, waiting_s

ROOT = Path(__file__).parents[1]
RELEASE, ROUNDS = "a4e80a6", 5
STARTS_S = {"January": 1_768_453_200, "April": 1_776_225_600, "July": 1_784_088_000}


def cycle_s(tree, start_s):
    command = [sys.executable, ROOT / "benchmarks" / "cycle_run.py", str(start_s)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return list(map(float, subprocess.check_output(command, cwd=tree, env=environment).split()))


def main():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        totals_s = np.zeros((2, 2))
        for month, start_s in STARTS_S.items():
            runs_s = [[cycle_s(tree, start_s) for tree in (release, ROOT)] for _ in range(ROUNDS)]
            # Other work on the machine only ever adds time.
            (then_s, _), (now_s, _) = least_s = np.min(runs_s, axis=0)
            totals_s += least_s
            print(f"cycle in {month}: {1000 * now_s:.1f} ms, {now_s / then_s:.2f} of {RELEASE}'s")
        process_s = np.mean(
            [[step_s(tree, start_s) for tree in (release, ROOT)] for start_s in STARTS_S.values()],
            axis=0,
        )
        then_waiting_s, now_waiting_s = waiting_s(release), waiting_s(ROOT)
    (then_s, then_planning_s), (now_s, planning_s) = totals_s
    print(
        f"in all: {now_s / then_s:.3f}. The planner takes {planning_s / then_planning_s:.2f} of "
        f"what it took, and the rest alone {(now_s - planning_s) / then_s:.2f} of the whole cycle"
    )
    then_s, now_s = process_s
    print(f"the whole process, with MQTT: {1000 * now_s:.0f} ms a step, {now_s / then_s:.2f}")
    print(
        f"on the wall clock, with the wait for the next step: {now_s + now_waiting_s:.2f} s a "
        f"step, {(now_s + now_waiting_s) / (then_s + then_waiting_s):.2f}"
    )


if __name__ == "__main__":
    main()
