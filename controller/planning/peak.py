"""A cap or a charge on the electricity bought in any one step."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from building.arrays import Floats
from controller.planning.model import ELECTRICITY
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem
from controller.planning.qp import Qp
from controller.planning.zone_rows import ZoneRows

_CURVATURE = 0.01  # of the charge, over the plant's whole range; keeps the program strictly convex


def with_peak_rows(
    qp: Qp, predictor: Predictor, problem: Problem, scale: float
) -> tuple[Qp, Floats]:
    """The program with one more row a step, and those rows' upper limits [kW].

    A charge adds one variable: how far the month's peak is raised. `scale` divides the objective.
    """
    tariff, steps = predictor.site.tariff, predictor.steps
    charged = predictor.decision_variables > predictor.variables and problem.stores_heat
    if tariff.peak_cap_kw is None and not charged:
        return qp, np.empty(0)
    bought_kw = predictor.bought_kw(problem)[ELECTRICITY]
    base_kw = problem.base_load_kw + np.zeros(steps)
    qp = replace(qp, rows=_with_power(qp.rows, bought_kw, charged))
    cap_kw = tariff.peak_cap_kw or float((bought_kw @ predictor.limits + base_kw).max()) or 1.0
    if not charged:
        return qp, (cap_kw - base_kw).clip(0)

    free_kw = min(problem.peak_so_far_kw, 0.999 * cap_kw)
    charge = tariff.peak_charge_per_kw * problem.peak_charge_share / scale
    curvature = sparse.eye_array(1) * _CURVATURE * charge / cap_kw
    return replace(
        qp,
        hessian=sparse.block_diag([qp.hessian, curvature], "csr"),
        linear=np.append(qp.linear, charge),
        x_max=np.append(qp.x_max, cap_kw - free_kw),
    ), (free_kw - base_kw).clip(free_kw - cap_kw)


def _with_power(rows: Floats | ZoneRows, bought_kw: Floats, charged: bool) -> Floats | ZoneRows:
    if isinstance(rows, ZoneRows):
        return replace(rows, bought_kw=bought_kw, raises_peak=charged)
    raises = np.append(np.zeros(len(rows)), -np.ones(len(bought_kw)))
    rows = np.vstack([rows, sparse.block_diag(list(bought_kw[:, None])).toarray()])
    return np.column_stack([rows, raises]) if charged else rows
