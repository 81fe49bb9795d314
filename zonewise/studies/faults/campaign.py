"""Runs and scores many episodes."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

from controller.core import Controller
from simulator.twin import Twin
from zonewise.studies.faults.episodes import HISTORY_DAYS, Episode
from zonewise.studies.faults.runs import learn, run_controlled, run_on_thermostat
from zonewise.studies.faults.scoring import Score, score


def by_setting(episodes: list[Episode]) -> Iterator[list[Episode]]:
    return (list(group) for _, group in groupby(episodes, lambda each: each.setting.number))


def run_episodes(episodes: list[Episode], make: type[Controller] = Controller) -> list[Score]:
    """The episodes of one setting share its warm-up, its learning and its run without a fault."""
    scores = []
    for group in by_setting(episodes):
        hours = max(episode.hours for episode in group)
        warm = Twin(group[0].setting.world)
        warm.step(warm.now_s)
        learnt = learn(warm.world, HISTORY_DAYS) if group[0].setting.learns else None
        controlled = partial(
            run_controlled, history_days=HISTORY_DAYS, make=make, warm=warm, learnt=learnt
        )
        healthy = controlled(warm.world, hours).trace
        for episode in group:
            run = controlled(episode.world, episode.hours)
            on_thermostat = run_on_thermostat(episode.world, episode.hours, warm)
            scores.append(score(episode, run, healthy, on_thermostat))
    return scores
