"""Fits the rooms and the bill together, by damped Gauss-Newton steps.

While a plant is idle its push must be 0, and while it calls the push must have its sign. That
gives the drift. The meters must follow the pushes, which gives the bill, and also the drift of
rooms that are never idle. The normal equations are built by hand, as they are small and the
Jacobian, with a row for every zone and step, is not.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from building.arrays import Bools, Floats
from building.clock import DAY_S
from building.site import Site
from controller.identification.bill import TERMS, Meters
from controller.identification.logs import SIDES
from controller.identification.model import VARIANT_SCALE, Model
from controller.identification.observed import Observed
from controller.identification.plant import Plant
from controller.identification.priors import PER_ZONE, Prior, drift_slopes
from controller.identification.rooms import HOURS

VARIANTS = 24
# Errors that follow one another are not independent, and nor are those of neighbouring rooms.
_ROOM_STEP_WORTH, _METER_HOUR_WORTH = 0.06, 0.5
_LEAST_ERROR_K, _LEAST_METER_ERROR_SHARE = 0.05, 0.02
_FEWEST_IDLE_STEPS = 50
_GAINS_LAST_S = 4000  # lights, doors and clouds that the model knows nothing of
_MAX_STEPS, _MAX_DAMPINGS, _SETTLED = 30, 8, 1e-4


def fit(site: Site, observed: Observed) -> Model:
    """Hours at which the plant turns out not to answer count as idle in a second fit."""
    model = _Fit(site, observed).model()
    silent = ~model.plant.answers_at(site, observed.logs.start_s)[:, None, None]
    if (observed.calls & silent).any():
        model = _Fit(site, replace(observed, calls=observed.calls & ~silent)).model()
    return model


@dataclass(frozen=True)
class _Guess:
    unknowns: Floats
    pushes_k: Floats  # [step, zone]
    wrong: Bools  # [step, zone]: the push is an error, and not the plant's doing
    terms: Floats  # [hour, TERMS]
    factors: Floats  # [fuel, TERMS]
    errors_kw: Floats  # [hour, fuel]


class _Fit:
    def __init__(self, site: Site, observed: Observed) -> None:
        self._site, self._observed = site, observed
        self._prior, self._meters = Prior(site), Meters(site, observed)
        self._hours = np.eye(HOURS)[observed.drivers.hour]
        day = ((observed.logs.start_s - observed.logs.start_s[0]) // DAY_S).astype(int)
        self._days = np.eye(day[-1] + 1)[day]
        self._sum_by_day = sparse.csr_array(self._days.T)

    def model(self) -> Model:
        guess, damping = self._guess(self._prior.mean), 0.01
        for _ in range(_MAX_STEPS):
            weights, count = self._weights(guess), len(guess.unknowns)
            curvature, pulls = self._normal_equations(guess, *weights)
            pull, before = pulls.sum(axis=0), self._cost(guess, *weights)
            pull[:count] -= self._prior.precision @ (guess.unknowns - self._prior.mean)
            for _ in range(_MAX_DAMPINGS):
                damped = curvature + damping * np.diag(curvature.diagonal())
                tried = self._guess(guess.unknowns + np.linalg.solve(damped, pull)[:count])
                if (after := self._cost(tried, *weights)) < before:
                    guess, damping = tried, damping / 10
                    break
                damping *= 10
            if not before - after > _SETTLED * before:
                break
        return self._concluded(guess)

    def _guess(self, unknowns: Floats) -> _Guess:
        observed, meters = self._observed, self._meters
        pushes_k = observed.pushes_k(self._prior.rooms(unknowns))
        called_for = (observed.calls & (SIDES * pushes_k[:, None] > 0)).any(axis=1)
        terms = meters.terms(pushes_k)
        factors = meters.factors(terms)
        errors_kw = meters.unusual(meters.read_kw - terms @ factors.T)
        return _Guess(unknowns, pushes_k, observed.usable & ~called_for, terms, factors, errors_kw)

    def _news(self, errors: Floats, known: Bools) -> Floats:
        """Errors [step, ...] less what lasts from the step before, where both are known.

        Without this, a gain that lasts would pass for air that is slow to move (Prais and
        Winsten, 1954).
        """
        lasts = np.exp(-self._site.step_s / _GAINS_LAST_S)
        fresh = errors - lasts * np.roll(errors, 1, axis=0)
        first = np.sqrt(1 - lasts**2) * errors * known
        return np.asarray(np.where(known & np.roll(known, 1, axis=0), fresh, first))

    def _room_errors_k(self, guess: _Guess) -> Floats:
        idle = (self._observed.usable & ~self._observed.calls.any(axis=1)).sum(axis=0)
        squares_k2 = (self._news(guess.pushes_k, guess.wrong) ** 2).sum(axis=0) / idle.clip(
            _FEWEST_IDLE_STEPS
        )
        return np.asarray(np.sqrt(squares_k2 + _LEAST_ERROR_K**2))

    def _weights(self, guess: _Guess) -> tuple[Floats, Floats]:
        """Of each zone's squared errors, and of each fuel's: the inverse of their present size."""
        worth = _ROOM_STEP_WORTH * self._site.step_s / 900 / np.sqrt(len(self._site.zones))
        hours = max(1, len(guess.errors_kw))
        least_kw = _LEAST_METER_ERROR_SHARE * abs(self._meters.read_kw).sum() / hours
        squares_kw2 = (guess.errors_kw**2).sum(axis=0) / hours + least_kw**2 + 1e-12
        return worth / self._room_errors_k(guess) ** 2, _METER_HOUR_WORTH / squares_kw2

    def _cost(self, guess: _Guess, of_zones: Floats, of_fuels: Floats) -> float:
        strayed = guess.unknowns - self._prior.mean
        return float(
            (self._news(guess.pushes_k, guess.wrong) ** 2).sum(axis=0) @ of_zones
            + (guess.errors_kw**2).sum(axis=0) @ of_fuels
            + strayed @ self._prior.precision @ strayed
        )

    def _normal_equations(
        self, guess: _Guess, of_zones: Floats, of_fuels: Floats
    ) -> tuple[Floats, Floats]:
        """The curvature, and each day's pull [day, unknown]. The bill's factors come last."""
        meters, count = self._meters, len(guess.unknowns)
        slopes = drift_slopes(self._prior.rooms(guess.unknowns), self._observed)
        curvature = np.eye(count + 2 * TERMS) * 1e-9
        curvature[:count, :count] += self._prior.precision
        pulls = np.zeros((self._days.shape[1], len(curvature)))
        for zone, weight in enumerate(of_zones):
            wrong = guess.wrong[:, zone, None]
            rows = self._news(np.hstack([slopes[:, zone], self._hours]), wrong)
            own = np.r_[zone * PER_ZONE : (zone + 1) * PER_ZONE, count - HOURS : count]
            curvature[np.ix_(own, own)] += weight * (rows.T @ rows)
            errors_k = self._news(guess.pushes_k[:, zone, None], wrong)
            pulls[:, own] += weight * (self._sum_by_day @ (rows * errors_k))
        for fuel in np.flatnonzero(guess.factors.any(axis=1)):
            per_drift = -meters.slopes_kw_k(guess.factors[fuel])
            by_factor = np.zeros((len(guess.terms), 2, TERMS))
            by_factor[:, fuel] = guess.terms * (guess.factors[fuel] > 0)
            parts = (
                meters.hourly(slopes * per_drift[..., None]),
                meters.hourly(self._hours * per_drift.sum(axis=1, keepdims=True)),
                by_factor,
            )
            rows = meters.unusual(np.hstack([part.reshape(len(part), -1) for part in parts]))
            curvature += of_fuels[fuel] * (rows.T @ rows)
            by_day = meters.hourly(self._days).T @ (rows * guess.errors_kw[:, fuel, None])
            pulls += of_fuels[fuel] * by_day
        return curvature, pulls

    def _concluded(self, guess: _Guess) -> Model:
        """The variants are what other days and another prior might have given: one step of a wild
        bootstrap over whole days (Kline and Santos, 2012).
        """
        site, meters, count = self._site, self._meters, len(guess.unknowns)
        curvature, pulls = self._normal_equations(guess, *self._weights(guess))
        rng = np.random.default_rng(0)
        shocks = rng.standard_normal((VARIANTS, len(pulls))) @ (pulls - pulls.mean(axis=0))
        of_prior = np.linalg.cholesky(self._prior.precision).T
        shocks[:, :count] += rng.standard_normal((VARIANTS, count)) @ of_prior
        moves = VARIANT_SCALE * np.linalg.solve(curvature, shocks.T).T
        moves = np.vstack([np.zeros(len(curvature)), moves])
        factors = guess.factors + moves[:, count:].reshape(-1, 2, TERMS)

        prices = np.array([site.tariff.price_per_kwh, site.tariff.gas_price_per_kwh])
        left, whole = (
            float((kw**2).sum(axis=0) @ prices**2)
            for kw in (guess.errors_kw, meters.unusual(meters.read_kw))
        )
        return Model(
            self._prior.rooms(guess.unknowns + moves[:, :count]),
            Plant.seen_in(site, self._observed, guess.pushes_k),
            meters.bill(factors, guess.terms) if guess.factors.any() else None,
            self._room_errors_k(guess),
            unexplained_share=min(1.0, left / whole) if whole else 1.0,
            days=self._observed.logs.days(site),
        )
