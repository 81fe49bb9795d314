"""The scenario program written out in CVXPY, as in the paper, to check the fast path against."""

import cvxpy as cp
import numpy as np


def textbook(predictor, problem, gains_w_m2):
    """The inputs and the problem, with every scenario as constraints of its own."""
    free_c = predictor.free_states_c(problem)[:, : predictor.zones].ravel()
    inputs = cp.Variable(predictor.variables)
    # As a variable of its own: repeating the dense G in every scenario is many times slower.
    air_c = cp.Variable(len(free_c))
    constraints = [inputs >= 0, inputs <= np.tile(predictor.limits, predictor.steps)]
    constraints.append(air_c == free_c + predictor.per_input(problem) @ inputs)
    lower_c, upper_c = problem.lower_c.ravel(), problem.upper_c.ravel()
    for effect_k in predictor.effects_k(gains_w_m2):
        if np.isfinite(upper_c).all():
            constraints.append(air_c + effect_k <= upper_c)
        if np.isfinite(lower_c).all():
            constraints.append(air_c + effect_k >= lower_c)
    weights = np.tile([a.effort_weight for a in predictor.actuators], predictor.steps)
    return inputs, cp.Problem(cp.Minimize(weights @ cp.square(inputs)), constraints)
