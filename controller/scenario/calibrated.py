"""The calibrated margin: a shape from some scenarios, sized by one number from the others.

Sizing is a scenario program in one variable with discarded scenarios, so the sample it needs
does not depend on the size of the plan.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import bdtr

from controller.scenario.extremes import Envelope, Rows
from controller.scenario.sizes import standard_size

MIN_FITTING = 16
MAX_FITTING = 60
TAIL_SHARE = 0.2
_SMOOTHING_STEPS = 9
# A row that never varied would turn its first surprise into an enormous margin everywhere.
_FLOOR_SHARE = 0.5
_FLOOR = 1e-3


@dataclass(frozen=True)
class Margin:
    envelope: Envelope
    deciding: int  # the calibrating scenario that set the size
    discarded: int


def fewest_scenarios(epsilon: float, beta: float, left_out: int = 0) -> int:
    """With some left out: if all of those fall among the calibrating scenarios."""
    if not left_out:
        return standard_size(1, epsilon, beta) + MIN_FITTING
    scores = standard_size(left_out + 1, epsilon, beta)
    return scores + min(scores // 3, MAX_FITTING)


def fitting_mask(scenarios: int, epsilon: float, beta: float) -> NDArray[np.bool_]:
    """Which scenarios to spend on fitting: every fourth, chosen by position and never by value."""
    count = min(scenarios // 4, MAX_FITTING)
    if (spare := scenarios - standard_size(1, epsilon, beta)) >= MIN_FITTING:
        count = min(count, spare)
    position = np.arange(scenarios)
    return np.asarray((position % 4 == 3) & (position < 4 * count))


@lru_cache(maxsize=4096)
def discardable(scores: int, epsilon: float, beta: float) -> int:
    """The largest r with BinomialCDF(r; n, ε) ≤ β, or −1 if the scores are too few."""
    return int(np.count_nonzero(bdtr(np.arange(scores), scores, epsilon) <= beta)) - 1


def calibrate(
    fitting: Rows,
    calibrating: Rows,
    limited: NDArray[np.bool_],
    epsilon: float,
    beta: float,
    left_out: int = 0,
) -> Margin:
    """Effects are [scenario, step, series]; `limited` [(low, high), row] marks the limits.

    `left_out` further calibrating scenarios have infinite scores, and so are discarded first.
    """
    discarded = discardable(len(calibrating) + left_out, epsilon, beta) - left_out
    if discarded < 0 or len(fitting) < 2:
        raise ValueError("too few scenarios to calibrate a margin")
    tails, scale = _shape(fitting)
    effects = calibrating.reshape(len(calibrating), -1)
    beyond = np.maximum(
        np.where(limited[0], tails.low - effects, -np.inf),
        np.where(limited[1], effects - tails.high, -np.inf),
    )
    scores = (beyond / scale).max(axis=1)
    deciding = int(np.argsort(-scores, kind="stable")[discarded])
    width = scores[deciding] * scale
    return Margin(Envelope(tails.low - width, tails.high + width), deciding, discarded)


def _shape(fitting: Rows) -> tuple[Envelope, Rows]:
    """Start from each row's tail means and grow with its step-to-step spread.

    The tails already hold the busy and quiet days; what passes them is mostly short bursts.
    """
    ranked = np.sort(fitting.reshape(len(fitting), -1), axis=0)
    tail = max(1, round(TAIL_SHARE * len(fitting)))
    spread = np.diff(fitting, axis=1, prepend=0).std(axis=0)
    spread = uniform_filter1d(spread, _SMOOTHING_STEPS, axis=0, mode="nearest")
    scale = np.maximum(spread, max(_FLOOR_SHARE * spread.max(), _FLOOR)).ravel()
    return Envelope(ranked[:tail].mean(axis=0), ranked[-tail:].mean(axis=0)), scale
