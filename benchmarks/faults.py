"""The fault campaign, with the checks and then without.

Exits 1 if an episode fails that a controller could have passed, or if none does without the checks.
Scores are kept under build/faults until the source changes, so a run that is stopped goes on.
"""

import argparse
import hashlib
import json
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from controller.core import Controller
from zonewise.studies.faults.campaign import by_setting, run_episodes
from zonewise.studies.faults.credulous import CredulousController
from zonewise.studies.faults.episodes import BATCHES, EPISODES, draw_episodes
from zonewise.studies.faults.scoring import Score

WITHOUT_CHECKS = 40  # episodes: enough to fail
ROOT = Path(__file__).parents[1]
PACKAGES = ("building", "controller", "simulator", "zonewise")


def source_hash():
    digest = hashlib.sha256()
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(bytes(path.relative_to(ROOT)) + path.read_bytes())
    return digest.hexdigest()[:16]


def run_and_keep(episodes, make, folder):
    for episode, score in zip(episodes, run_episodes(episodes, make), strict=True):
        unfinished = folder / f"{episode.number}.part"
        unfinished.write_text(json.dumps(asdict(score)))
        unfinished.replace(unfinished.with_suffix(".json"))


def run(episodes, make, folder, jobs):
    """Scores the episodes, but for those whose scores are in the folder already."""
    folder = folder / make.__name__
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{episode.number}.json" for episode in episodes]
    wanted = [each for each, path in zip(episodes, paths, strict=True) if not path.exists()]
    with ProcessPoolExecutor(jobs) as pool:
        list(pool.map(partial(run_and_keep, make=make, folder=folder), by_setting(wanted)))
    return [Score(**json.loads(path.read_text())) for path in paths]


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
    kinds = sorted({name for _, batch in BATCHES for name, _ in batch})
    parser.add_argument("--episodes", type=int, default=EPISODES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=kinds, metavar="KIND", help="of fault")
    parser.add_argument("--only", nargs="+", type=int, metavar="NUMBER", help="these episodes")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    options = parser.parse_args()
    numbers = sorted(set(options.only or range(options.episodes)))
    drawn = draw_episodes(numbers, options.seed)
    if not (episodes := [each for each in drawn if each.name in (options.kinds or kinds)]):
        parser.error("none of these episodes is of these kinds")
    folder = ROOT / "build" / "faults" / source_hash() / f"seed-{options.seed}"
    failed = report("With the checks", run(episodes, Controller, folder, options.jobs))
    if options.kinds or options.only:  # a few may well pass without the checks
        sys.exit(1 if failed else 0)
    unchecked = run(episodes[:WITHOUT_CHECKS], CredulousController, folder, options.jobs)
    failed_unchecked = report("Without them", unchecked)
    sys.exit(1 if failed or not failed_unchecked else 0)


if __name__ == "__main__":
    main()
