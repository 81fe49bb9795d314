"""What a plan minimises."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from building.arrays import Floats
from controller.planning.prediction import Predictor


@dataclass(frozen=True)
class Objective:
    """½ Uᵀ hessian U + linearᵀ U + constant."""

    hessian: sparse.csr_array
    linear: Floats
    constant: float = 0.0

    def value(self, inputs: Floats) -> float:
        return float(inputs @ (self.hessian @ inputs / 2 + self.linear) + self.constant)


def effort(predictor: Predictor) -> Objective:
    """Uᵀ R U."""
    weights = np.tile([actuator.effort_weight for actuator in predictor.actuators], predictor.steps)
    return Objective(sparse.diags_array(2 * weights, format="csr"), np.zeros(predictor.variables))


def with_tracking(base: Objective, weight: float, per_input: Floats, offset_k: Floats) -> Objective:
    """Add Q ‖T − target‖², where T − target = offset + G U under the expected occupancy."""
    return Objective(
        sparse.csr_array(base.hessian + 2 * weight * per_input.T @ per_input),
        base.linear + 2 * weight * offset_k @ per_input,
        base.constant + weight * float(offset_k @ offset_k),
    )
