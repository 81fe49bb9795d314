"""How the air answers to inputs over a horizon, given its answer to one step of each."""

import numpy as np
from scipy import fft, sparse

from building.arrays import Floats

DROPPED_K = 1e-3  # the most that all the couplings left out could move a zone's air


def toeplitz(pulse: Floats) -> Floats:
    """From [lag, ...] to [..., step, step acted], with nothing before the act."""
    steps = np.arange(len(pulse))
    padded = np.moveaxis(np.concatenate([pulse, np.zeros_like(pulse[:1])]), 0, -1)
    return padded[..., (steps[:, None] - steps).clip(-1)]


def as_matrix(pulse_k: Floats) -> Floats:
    """From [lag, zone, input] to [(step, zone), (step acted, input)]."""
    steps, zones, _ = pulse_k.shape
    return toeplitz(pulse_k).transpose(2, 0, 3, 1).reshape(steps * zones, -1)


class Convolution:
    """The same as `as_matrix` without the far couplings, in work and memory linear in the zones."""

    def __init__(self, pulse_k: Floats, largest: Floats) -> None:
        """`pulse_k` is [lag, zone, input], and `largest` the most that each input can be."""
        self._steps, zones, inputs = pulse_k.shape
        reach_k = abs(pulse_k).sum(axis=0) * largest
        weakest_first = reach_k.argsort(axis=1)
        kept = np.empty(reach_k.shape, dtype=bool)
        so_far_k = np.take_along_axis(reach_k, weakest_first, axis=1).cumsum(axis=1)
        np.put_along_axis(kept, weakest_first, so_far_k > DROPPED_K, axis=1)
        self.pulse_k: Floats = pulse_k * kept

        zone, source = np.nonzero(kept)
        gains = fft.rfft(pulse_k[:, zone, source], 2 * self._steps, axis=0)
        frequency = np.arange(len(gains))[:, None]
        places = (frequency * zones + zone).ravel(), (frequency * inputs + source).ravel()
        shape = len(gains) * zones, len(gains) * inputs
        self._forward = sparse.csr_array((gains.ravel(), places), shape=shape)
        self._backward = self._forward.conj().T.tocsr()

    def __call__(self, inputs: Floats) -> Floats:
        """From [step, input, ...] to [step, zone, ...]."""
        return self._through(self._forward, inputs)

    def transposed(self, weights: Floats) -> Floats:
        """How each input [step, input] moves the sum of the air, weighted by [step, zone]."""
        return self._through(self._backward, weights)

    def _through(self, gains: sparse.csr_array, values: Floats) -> Floats:
        spectrum, rest = fft.rfft(values, 2 * self._steps, axis=0), values.shape[2:]
        answer = gains @ spectrum.reshape(gains.shape[1], *rest)
        answer = answer.reshape(len(spectrum), gains.shape[0] // len(spectrum), *rest)
        return np.asarray(fft.irfft(answer, 2 * self._steps, axis=0)[: self._steps])
