"""The record of the model's errors."""

import numpy as np

from controller.estimation.model_error import ModelError


def test_the_bias_is_that_of_the_steps_before_a_sensor_stood_still():
    record = ModelError(zones=4, step_s=900)
    for error_k in [-0.5] * 10 + [2.0] + [0.3] * 12:
        record.add(np.array([error_k, error_k, error_k, np.nan]))
    # The one leap, as of a sensor that sticks somewhere else, counts for nothing.
    assert record.bias_k([12, 0, 10_000, 0]).tolist() == [-0.5, 0.3, 0, 0]
