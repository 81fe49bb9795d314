"""Multi-step forecasts of logged temperatures by a linear model, split at the gaps."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from building.arrays import Bools, Floats, Ints

Segment = tuple[int, int]  # the first step, and one past the last


def segments_of(whole: Bools, shortest: int) -> list[Segment]:
    edges = np.flatnonzero(np.diff(whole, prepend=False, append=False)).reshape(-1, 2)
    return [(int(first), int(end)) for first, end in edges if end - first >= shortest]


def starts_within(
    segments: list[Segment], first: int, end: int, horizon: int, burn_in: int
) -> Ints:
    """Steps from which a whole forecast lies in one segment, and between `first` and `end`."""
    ranges = [np.arange(max(a + burn_in, first), min(b, end) - horizon) for a, b in segments]
    return np.concatenate([np.empty(0, dtype=int), *ranges])


@dataclass(frozen=True)
class Forecaster:
    """x' = A x + drive, where the first states are the measured air temperatures."""

    transition: Floats
    drive_k: Floats  # [step, state]
    measured_c: Floats  # [step, zone]

    def states_c(self, segments: list[Segment], settle_steps: int, first_offset_k: float) -> Floats:
        """The air as measured, and the hidden states that follow from it [step, state].

        Each segment starts settled under its first steps; the first one is moved by the offset.
        """
        zones = self.measured_c.shape[1]
        states = np.zeros_like(self.drive_k)
        states[:, :zones] = self.measured_c
        if zones == len(self.transition):
            return states
        decays, modes = (part.real for part in np.linalg.eig(self.transition[zones:, zones:]))
        to_modes = np.linalg.inv(modes)
        pushes_k = self.measured_c @ self.transition[zones:, :zones].T + self.drive_k[:, zones:]
        for number, (first, end) in enumerate(segments):
            pushes = pushes_k[first:end] @ to_modes.T
            initial = pushes[:settle_steps].mean(axis=0) / (1 - decays)
            initial += to_modes.sum(axis=1) * (first_offset_k if number == 0 else 0.0)
            inputs = np.vstack([initial, pushes[:-1]])
            evolved = [
                lfilter([1], [1, -decay], x) for decay, x in zip(decays, inputs.T, strict=True)
            ]
            states[first:end, zones:] = np.transpose(evolved) @ modes.T
        return states

    def errors_k(self, states_c: Floats, starts: Ints, horizon: int) -> Floats:
        """Forecast minus measurement [lead, start, zone]."""
        steps = starts + np.arange(horizon)[:, None]
        forecasts, state_c = self.drive_k[steps], states_c[starts]
        for forecast in forecasts:
            forecast += state_c @ self.transition.T
            state_c = forecast
        return np.asarray(forecasts[:, :, : self.measured_c.shape[1]] - self.measured_c[steps + 1])
