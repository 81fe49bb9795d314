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
class Shape:
    """The family of envelopes `tails ± min(λ scale, widest)`."""

    tails: Envelope
    scale: Rows
    widest: Rows | float = np.inf

    def scores(self, effects: Rows, limited: NDArray[np.bool_]) -> Rows:
        """The least λ that holds each scenario on its `limited` sides [(low, high), row]."""
        effects = effects.reshape(len(effects), -1)
        low = np.where(limited[0], self.tails.low, -np.inf)
        high = np.where(limited[1], self.tails.high, np.inf)
        low, high, per_scale, most = np.array(
            [low, high, 1 / self.scale, self.widest / self.scale], np.result_type(effects, 1.0)
        )
        beyond = low - effects
        np.maximum(beyond, effects - high, out=beyond)
        beyond *= per_scale
        scores = beyond.max(axis=1).astype(float)
        (large,) = (scores > most.min()).nonzero()
        scores[large[(beyond[large] > most).any(axis=1)]] = np.inf
        return np.asarray(scores)

    def envelope(self, size: float) -> Envelope:
        width = np.minimum(size * self.scale, self.widest)
        return Envelope(self.tails.low - width, self.tails.high + width)


@dataclass(frozen=True)
class Size:
    value: float  # λ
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


def size_of(scores: Rows, epsilon: float, beta: float, left_out: int = 0) -> Size:
    """The largest score that is left when as many are discarded as ε and β allow.

    `left_out` further scenarios have infinite scores, and so are discarded first.
    """
    discarded = discardable(len(scores) + left_out, epsilon, beta) - left_out
    if discarded < 0:
        raise ValueError("too few scenarios to calibrate a margin")
    deciding = int(np.argsort(-scores, kind="stable")[discarded])
    return Size(float(scores[deciding]), deciding, discarded)


def two_sizes(first: Rows, second: Rows, discarded: int, second_share: float) -> tuple[Size, Size]:
    """Sizes for two scores, with the risk of one size that discards `discarded` ≥ 1 scenarios.

    The first cuts off its highest scores, and the second the highest of those that remain. Each
    cut takes one block more than it discards, and the risk depends on the number of blocks alone
    (Tukey, "Non-parametric estimation II: statistically equivalent blocks", 1947).
    """
    of_second = int(second_share * (discarded - 1))
    of_first, order = discarded - 1 - of_second, np.argsort(-first, kind="stable")
    rest = np.sort(order[of_first + 1 :])
    one, other = (
        int(order[of_first]),
        int(rest[np.argsort(-second[rest], kind="stable")[of_second]]),
    )
    return Size(float(first[one]), one, of_first), Size(float(second[other]), other, of_second)


def shape_of(fitting: Rows, floor_share: float = _FLOOR_SHARE) -> Shape:
    """From effects [scenario, step, series]: each row's tail means, and its step-to-step spread.

    The tails already hold the busy and quiet days; what passes them is mostly short bursts.
    """
    count, _, series = fitting.shape
    flat, tail = fitting.reshape(count, -1), max(1, round(TAIL_SHARE * count))
    ranked, share = flat.T.copy(), np.full(tail, 1 / tail)
    ranked.sort()
    changes = flat.astype(np.result_type(flat, 1.0))
    changes[:, series:] -= flat[:, :-series]
    changes -= np.full(count, 1 / count, changes.dtype) @ changes
    spread = np.sqrt(np.einsum("ij,ij->j", changes, changes) / count)
    spread = moving_mean(spread.reshape(-1, series), _SMOOTHING_STEPS).ravel()
    tails = Envelope(ranked[:, :tail] @ share, ranked[:, -tail:] @ share)
    return Shape(tails, with_floor(spread, floor_share))


def with_floor(scale: Rows, floor_share: float = _FLOOR_SHARE) -> Rows:
    return np.maximum(scale, max(floor_share * scale.max(), _FLOOR))


def moving_mean(values: Rows, steps: int) -> Rows:
    """Along [step, series], with the ends repeated."""
    return _averaging(len(values), steps) @ values


@lru_cache(maxsize=8)
def _averaging(length: int, steps: int) -> Rows:
    return np.asarray(uniform_filter1d(np.eye(length), steps, axis=0, mode="nearest"))
