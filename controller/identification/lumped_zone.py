"""Fits one zone by its multi-step forecast errors, with its neighbours' air as a known input."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from building.arrays import Floats, Ints
from building.clock import HOUR_S
from building.thermal import discretise
from controller.identification.multi_step import Forecaster, Segment

ORDERS = (1, 2, 3)
HORIZON_S = 12 * HOUR_S
SETTLE_S = 6 * HOUR_S
# Counts that follow the sun or a setback can fit as 0 W a person, which would empty a certificate.
MIN_HEAT_PER_PERSON_W = 50
_INDEPENDENT_S = 3 * HOUR_S  # errors closer together than this count as one observation
_MAX_STARTS = 160
_TYPICAL_ERROR_K = 0.1
_LOG_RANGE = np.log(300)
_LOSSES = ("to_outdoors_w_k", "mass_to_outdoors_w_k")


@dataclass(frozen=True)
class ZoneData:
    step_s: int
    segments: list[Segment]
    air_c: Floats
    outdoor_c: Floats
    power_w: Floats
    neighbours_c: dict[str, Floats]
    people: Floats | None
    through_windows_w_m2: dict[str, Floats]  # by the name of the aperture that lets it in
    on_walls_w_m2: Floats | None


@dataclass(frozen=True)
class Parameter:
    """Fitted as x, with a weak prior x ~ N(0, spread²)."""

    typical: float
    spread: float
    low: float = -_LOG_RANGE
    high: float = _LOG_RANGE
    unit: float | None = None  # the value is typical + unit × x; without it, typical × exp(x)

    def value(self, x: float) -> float:
        return float(
            self.typical * np.exp(x) if self.unit is None else self.typical + self.unit * x
        )

    @classmethod
    def between(cls, low: float, typical: float, high: float, unit: float) -> "Parameter":
        return cls(typical, 1.0, (low - typical) / unit, (high - typical) / unit, unit)


@dataclass(frozen=True)
class ZoneFit:
    x: Floats
    values: dict[str, float]
    errors: dict[str, float]  # one standard deviation, with `heat_loss_w_k` and `capacity_j_k`
    cost: float


def derived(values: dict[str, float]) -> dict[str, float]:
    through_mass = values.get("mass_to_outdoors_w_k", 0.0)
    if through_mass:
        through_mass = 1 / (1 / through_mass + 1 / values["air_to_mass_w_k"])
    capacity = sum(value for name, value in values.items() if name.endswith("_j_k"))
    return {"heat_loss_w_k": values["to_outdoors_w_k"] + through_mass, "capacity_j_k": capacity}


class ZoneProblem:
    def __init__(self, data: ZoneData, order: int) -> None:
        self.data, self.order = data, order
        self.horizon = HORIZON_S // data.step_s
        self.parameters = _parameters(data, order)
        self.fixed: dict[str, float] = {}

    def values(self, x: Floats) -> dict[str, float]:
        free = {name: p.value(v) for (name, p), v in zip(self.parameters.items(), x, strict=True)}
        return free | self.fixed

    def errors_k(self, values: dict[str, float], starts: Ints) -> Floats:
        data, forecaster = self.data, self._forecaster(values)
        states = forecaster.states_c(
            data.segments, SETTLE_S // data.step_s, values.get("start_k", 0)
        )
        return forecaster.errors_k(states, starts, self.horizon)[:, :, 0]

    def fit(self, starts: Ints, guesses: list[Floats]) -> ZoneFit:
        observations = (len(starts) + self.horizon) * self.data.step_s / _INDEPENDENT_S
        starts = starts[np.linspace(0, len(starts) - 1, min(len(starts), _MAX_STARTS)).astype(int)]
        # Short leads are where a controller lives, so they are sampled more densely.
        leads = np.unique(np.geomspace(1, self.horizon, 16).round().astype(int)) - 1
        weight = np.sqrt(observations / (len(starts) * len(leads))) / _TYPICAL_ERROR_K
        low, high, spread = np.array(
            [(p.low, p.high, p.spread) for p in self.parameters.values()]
        ).T

        def residuals(x: Floats) -> Floats:
            errors_k = self.errors_k(self.values(x), starts)[leads].ravel()
            return np.concatenate([weight * errors_k, 0.3 * x / spread])

        results = (
            least_squares(
                residuals,
                x.clip(low + 1e-3, high - 1e-3),
                bounds=(low, high),
                ftol=1e-4,
                max_nfev=60,
            )
            for x in guesses
        )
        best = min(results, key=lambda result: result.cost)
        misfit, slopes = best.fun[: -len(spread)], best.jac[: -len(spread)]
        information = slopes.T @ slopes / max(misfit @ misfit / observations, 1e-6)
        covariance = np.linalg.inv(information + np.diag(spread**-2))
        return ZoneFit(best.x, self.values(best.x), self._spread(best.x, covariance), best.cost)

    def guesses(self, count: int) -> list[Floats]:
        rng = np.random.default_rng(0)
        spread = np.array([0.6 * p.spread * (p.unit is None) for p in self.parameters.values()])
        return [spread * rng.standard_normal(len(spread)) * (n > 0) for n in range(count)]

    def _spread(self, x: Floats, covariance: Floats) -> dict[str, float]:
        def everything(x: Floats) -> dict[str, float]:
            return self.values(x) | derived(self.values(x))

        centre = np.array(list(everything(x).values()))
        slopes = np.array([list(everything(x + 1e-6 * e).values()) for e in np.eye(len(x))])
        slopes = (slopes - centre) / 1e-6
        errors = np.sqrt(np.einsum("ij,ik,kj->j", slopes, covariance, slopes))
        return dict(zip(everything(x), errors.tolist(), strict=True))

    def _forecaster(self, values: dict[str, float]) -> Forecaster:
        data, order = self.data, self.order
        capacity = np.array([values[n] for n in ("air_j_k", "mass_j_k", "deep_mass_j_k")[:order]])
        links = np.array([values[n] for n in ("air_to_mass_w_k", "mass_to_deep_w_k")[: order - 1]])
        conductance = np.diag(links, 1) + np.diag(links, -1)
        losses = np.array([values.get(name, 0.0) for name in (*_LOSSES, "")[:order]])
        heat_w = np.outer(data.outdoor_c, losses)
        heat_w[:, 0] += data.power_w
        for name, neighbour_c in data.neighbours_c.items():
            losses[0] += values[name]
            heat_w[:, 0] += values[name] * neighbour_c
        if data.people is not None:
            heat_w[:, 0] += values["heat_per_person_w"] * data.people
        mass, to_air = min(1, order - 1), values.get("sun_to_air", 1.0)
        sun_w = sum(values[name] * sun for name, sun in data.through_windows_w_m2.items())
        heat_w[:, 0] += to_air * sun_w
        heat_w[:, mass] += (1 - to_air) * sun_w
        if data.on_walls_w_m2 is not None:
            heat_w[:, mass] += values["wall_aperture_m2"] * data.on_walls_w_m2
        conductance -= np.diag(conductance.sum(axis=1) + losses)
        transition, per_watt = discretise(capacity, conductance, data.step_s)
        return Forecaster(transition, heat_w @ per_watt.T, data.air_c[:, None])


def _parameters(data: ZoneData, order: int) -> dict[str, Parameter]:
    """Priors and bounds scale with a first guess at the heat loss, so any size of room fits."""
    difference_k = np.sqrt(np.nanmean((data.air_c - data.outdoor_c) ** 2))
    loss = float(np.sqrt(np.nanmean(data.power_w**2)) / max(difference_k, 2.0))
    found = {
        "air_j_k": Parameter(loss * HOUR_S * (30 if order == 1 else 2), 2.0),
        "to_outdoors_w_k": Parameter(loss / min(order, 2), 2.0),
    }
    if order > 1:
        found["mass_j_k"] = Parameter(loss * HOUR_S * (80 if order == 2 else 20), 2.0)
        found["air_to_mass_w_k"] = Parameter(8 * loss, 2.0)
        found["mass_to_outdoors_w_k"] = Parameter(loss / 2, 2.0)
        found["start_k"] = Parameter.between(-10, 0, 10, 1.0)
    if order > 2:
        found["deep_mass_j_k"] = Parameter(loss * HOUR_S * 100, 2.0)
        found["mass_to_deep_w_k"] = Parameter(10 * loss, 2.0)
    if order > 1 and data.through_windows_w_m2:
        found["sun_to_air"] = Parameter.between(0, 0.2, 1, 0.3)
    if data.people is not None:
        found["heat_per_person_w"] = Parameter.between(MIN_HEAT_PER_PERSON_W, 100, 500, 40.0)
    suns = [*data.through_windows_w_m2, *(["wall_aperture_m2"] * (data.on_walls_w_m2 is not None))]
    found |= dict.fromkeys(suns, Parameter.between(0, 0, 5 * loss, loss / 10))
    return found | dict.fromkeys(data.neighbours_c, Parameter.between(0, 0, 50 * loss, loss / 2))
