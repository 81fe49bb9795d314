"""How many scenarios each guarantee needs. `epsilon` is the risk, `beta` the lack of confidence.

The incremental sizes are those of Garatti and Campi (2019) as the paper restates them.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr, gammaln, logsumexp


def log_choose(n: ArrayLike, k: int) -> NDArray[np.float64]:
    return np.asarray(gammaln(np.add(n, 1)) - gammaln(k + 1) - gammaln(np.subtract(n, k - 1)))


@lru_cache(maxsize=8192)
def standard_size(variables: int, epsilon: float, beta: float) -> int:
    """The least N with BinomialCDF(variables − 1; N, ε) ≤ β."""
    return _first(lambda n: bool(bdtr(variables - 1, n, epsilon) <= beta), variables)


def explicit_standard_size(variables: int, epsilon: float, beta: float) -> int:
    return math.ceil(2 / epsilon * (math.log(1 / beta) + variables))


def stage_sizes(
    variables: int, epsilon: float, beta: float, *, explicit: bool = False
) -> Iterator[int]:
    """N_j for j = 0, 1, …; stage `variables` is the last that the rule `support ≤ j` can need."""
    size_of = explicit_stage_size if explicit else stage_size
    largest = 0
    for stage in range(variables + 2):
        largest = max(largest, size_of(stage, variables, epsilon, beta))
        yield largest


@lru_cache(maxsize=8192)
def stage_size(stage: int, variables: int, epsilon: float, beta: float) -> int:
    floor = standard_size(max(stage, 1), epsilon, beta)
    log_budget = _log_stage_beta(stage, floor, variables, epsilon, beta)
    log_safe = math.log1p(-epsilon)
    return _first(
        lambda n: bool(log_choose(n, stage) + (n - stage) * log_safe <= log_budget), floor
    )


@lru_cache(maxsize=8192)
def explicit_stage_size(stage: int, variables: int, epsilon: float, beta: float) -> int:
    """The paper's closed-form upper bound on `stage_size`."""
    floor = max(2 / epsilon * (math.log(1 / beta) + stage - 1), stage)
    log_budget = _log_stage_beta(stage, floor, variables, epsilon, beta)
    size = -2 / epsilon * log_budget + 2 * stage + 2 * stage / epsilon * math.log(2 / epsilon)
    return math.ceil(size)


def _log_stage_beta(stage: int, floor: float, variables: int, epsilon: float, beta: float) -> float:
    m = np.arange(stage, math.floor(floor) + 1)
    log_sum = logsumexp(log_choose(m, stage) + (m - stage) * math.log1p(-epsilon))
    return float(math.log(beta / ((variables + 1) * (floor + 1))) + log_sum)


def _first(holds: Callable[[int], bool], start: int) -> int:
    """The least n ≥ start for which `holds`, which must stay true from there on."""
    low, high = start, max(start, 1)
    if holds(low):
        return low
    while not holds(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
