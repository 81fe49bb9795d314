"""The fault campaign, with the checks and then without.

Exits 1 if an episode fails that a controller could have passed, or if none does without the checks.
"""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from controller.core import Controller
from zonewise.studies.faults.campaign import by_setting, run_episodes
from zonewise.studies.faults.credulous import CredulousController
from zonewise.studies.faults.episodes import draw_episodes

WITHOUT_CHECKS = 40  # episodes: enough to fail


def run(numbers, seed, make):
    with ProcessPoolExecutor() as pool:
        settings = by_setting(draw_episodes(numbers, seed))
        return [
            s for scores in pool.map(partial(run_episodes, make=make), settings) for s in scores
        ]


def report(title, scores):
    """Returns how many episodes failed within a controller's reach."""
    print(f"\n{title}: {len(scores)} simulated episodes")
    print("| fault | episodes | failed | worst stray, K | moved over 1 K | named | median hours |")
    by_kind = defaultdict(list)
    for score in scores:
        by_kind[score.kind].append(score)
    for kind, group in sorted(by_kind.items()):
        hours = [s.named_after_hours for s in group if s.named_after_hours is not None]
        cells = [
            kind + " (excused)" * group[0].excused,
            len(group),
            sum(bool(s.failures) for s in group),
            f"{max(s.strayed_k for s in group):.1f}",
            sum(s.moved_k > 1 for s in group),
            len(hours),
            f"{np.median(hours):.1f}" if hours else "",
        ]
        print("|", " | ".join(map(str, cells)), "|")
    failed = [score for score in scores if score.failures and not score.excused]
    for score in failed:
        cause = f" (beyond reach: {score.beyond_reach})" if score.beyond_reach else ""
        print(f"FAILED {score.episode}: {'; '.join(score.failures)}{cause}")
    avoidable = sum(not score.beyond_reach for score in failed)
    print(f"{len(failed)} failed, {avoidable} of them within a controller's reach", flush=True)
    return avoidable


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=320)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    numbers = list(range(options.episodes))
    failed = report("With the checks", run(numbers, options.seed, Controller))
    unchecked = run(numbers[:WITHOUT_CHECKS], options.seed, CredulousController)
    failed_unchecked = report("Without them", unchecked)
    sys.exit(1 if failed or not failed_unchecked else 0)


if __name__ == "__main__":
    main()
