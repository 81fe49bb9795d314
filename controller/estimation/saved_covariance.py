"""Saves how unsure the estimate is. That is most of the state, and it changes slowly."""

from collections.abc import Callable
from typing import Any

import numpy as np

from building.clock import HOUR_S
from controller.estimation.kalman import KalmanFilter
from controller.estimation.model_error import ModelError

_SAVED_EVERY_S = 2 * HOUR_S
_NEWS_FACTOR = 2.0  # a variance that has changed by this much is saved at once


class SavedCovariance:
    def __init__(
        self,
        kalman: KalmanFilter,
        model_error: ModelError,
        fingerprints: list[str],
        time_s: Callable[[], float | None],
    ) -> None:
        """The first of the `fingerprints` is the model's own. `time_s` is the estimate's."""
        self._kalman, self._model_error = kalman, model_error
        self._fingerprints, self._time_s = fingerprints, time_s

    def dump(self) -> dict[str, Any] | None:
        if self._time_s() is None:
            return None
        return {
            "model": self._fingerprints[0],
            "time_s": self._time_s(),
            "covariance": self._kalman.covariance.copy(),
            "errors_k": self._model_error.errors_k,
        }

    def outdates(self, saved: dict[str, Any]) -> bool:
        if (now_s := self._time_s()) is None or not 0 <= now_s - saved["time_s"] < _SAVED_EVERY_S:
            return True
        both = np.array([self._kalman.covariance.diagonal(), saved["covariance"].diagonal()])
        return not (both <= _NEWS_FACTOR * both[::-1]).all()

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["model"] in self._fingerprints:
            self._kalman.resume_covariance(saved["covariance"])
            self._model_error.resume(saved["errors_k"])
