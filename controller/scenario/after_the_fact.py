"""The risk bound for a solution whose support was counted after solving.

From Garatti and Campi, "Risk and complexity in scenario optimization".
"""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from controller.scenario.sizes import log_choose


@lru_cache(maxsize=4096)
def risk_bound(support: int, scenarios: int, beta: float) -> float:
    """1 − t, where C(N,k) t^(N−k) = (β/N) Σ_{m=k}^{N−1} C(m,k) t^(m−k)."""
    if support >= scenarios:
        return 1.0
    m = np.arange(support, scenarios)
    log_terms = log_choose(m, support) - log_choose(scenarios, support) + math.log(beta / scenarios)

    def log_right_over_left(log_t: float) -> float:
        return float(logsumexp(log_terms + (m - scenarios) * log_t))

    return -math.expm1(brentq(log_right_over_left, -800.0, 0.0))
