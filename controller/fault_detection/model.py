"""Decides whether the model of one zone is known to be wrong."""

from dataclasses import dataclass

from building.clock import HOUR_S

MAX_UNEXPLAINED_W_M2 = 15.0
_MEAN_OVER_S = 12 * HOUR_S  # doors, lights and clouds come and go, and fitting would not mend them
_BACK_SHARE = 0.8


@dataclass
class ModelFit:
    error_k: float = 0.0
    gain_w_m2: float = 0.0  # the recent mean of the unexplained heat
    wrong: bool = False

    def judge(self, error_k: float | None, gain_w_m2: float, limit_k: float, step_s: float) -> None:
        """`error_k` is the recent RMS error one step ahead, once that is known."""
        self.gain_w_m2 += (gain_w_m2 - self.gain_w_m2) * step_s / _MEAN_OVER_S
        self.error_k = error_k or 0.0
        share = max(self.error_k / limit_k, abs(self.gain_w_m2) / MAX_UNEXPLAINED_W_M2)
        self.wrong = error_k is not None and share > (_BACK_SHARE if self.wrong else 1)
