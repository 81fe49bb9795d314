"""The program that finds the least violation of a band that cannot be held."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from building.arrays import Floats
from controller.planning.qp import Qp
from controller.planning.zone_rows import ZoneRows

_EFFORT_WEIGHT = 1e-3


def least_violation_qp(qp: Qp, slack_k: Floats) -> Qp:
    """Each comfort row may pass a limit by s ≤ `slack_k` [(below, above), row], at s + s².

    The linear part keeps a reachable limit exact; the square spreads what cannot be avoided.
    """
    rows = len(slack_k) // 2
    curvature = np.concatenate([_EFFORT_WEIGHT / qp.x_max**2, np.ones(2 * rows)])
    return Qp(
        sparse.diags_array(2 * curvature, format="csr"),
        np.concatenate([np.zeros_like(qp.linear), np.ones(2 * rows)]),
        _with_slack(qp.rows, rows),
        np.concatenate([qp.x_max, slack_k]),
    )


def _with_slack(rows: Floats | ZoneRows, air_rows: int) -> Floats | ZoneRows:
    if isinstance(rows, ZoneRows):
        return replace(rows, soft=True)
    slack = np.eye(len(rows), air_rows)
    return np.hstack([rows, slack, -slack])
