"""Fits every zone on the first two thirds of the logs, and says when the data will not do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats, Ints
from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.network import COMPASS
from building.site.schema import Location
from building.sun import Sky, facade_irradiance_w_m2, split_ghi
from controller.identification.lumped_zone import (
    HORIZON_S,
    ORDERS,
    ZoneData,
    ZoneFit,
    ZoneProblem,
    derived,
)
from controller.identification.multi_step import Segment, segments_of, starts_within
from zonewise.identify import advice
from zonewise.identify.logs import Logs

MIN_DAYS = 3
MAX_HEAT_LOSS_ERROR = 0.35  # one standard deviation, as a share of the value
MAX_CAPACITY_ERROR = 0.7
NEIGHBOUR = "to_neighbours_w_k."
FACADE = "facade_apertures_m2."
_BURN_IN_S = HOUR_S
_GUESSES = 3
_WORTHWHILE = 0.95  # a further node must cut the error on data kept aside by this factor
# In a shorter trial a deep mass that is still warming up cannot be told from a loss to outdoors.
_DEEP_MASS_NEEDS_S = 7 * DAY_S
_STUCK_S = DAY_S


class UndeterminedError(InputError):
    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"the data cannot determine a model: {problem}.\nTo mend: {remedy}.")


@dataclass(frozen=True)
class Split:
    """Steps from which forecasts start. No forecast crosses from one part into the next."""

    segments: list[Segment]
    trial: Ints  # the first half, on which each order is fitted
    choosing: Ints  # up to two thirds, on which the order is chosen
    training: Ints  # the first two thirds
    unseen: Ints


def split(logs: Logs) -> Split:
    whole = np.isfinite(logs.outdoor_c + logs.ghi_w_m2)
    for columns in (logs.indoor_c, logs.heating_w, logs.cooling_w, logs.blind_closed, logs.people):
        whole &= np.isfinite(columns).all(axis=1)
    temperatures = dict(zip(logs.zone_ids, logs.indoor_c.T, strict=True))
    for name, values in (temperatures | {"outdoors": logs.outdoor_c}).items():
        stuck = segments_of(np.diff(values, prepend=np.nan) == 0, _STUCK_S // logs.step_s)
        if sum(end - first for first, end in stuck) > whole.sum() / 2:
            raise UndeterminedError(
                f"the temperature of {name} hardly ever changes", "mend its sensor and log again"
            )
        for first, end in stuck:
            whole[first:end] = False

    horizon, burn_in = HORIZON_S // logs.step_s, _BURN_IN_S // logs.step_s
    segments = segments_of(whole, horizon + burn_in + 1)
    steps = np.concatenate([np.empty(0, dtype=int), *(np.arange(*s) for s in segments)])
    days = len(steps) * logs.step_s / DAY_S
    too_short = UndeterminedError(
        f"only {days:.1f} days lie in stretches of over 13 hours with every column present",
        advice.for_too_few_days(logs, MIN_DAYS),
    )
    if days < MIN_DAYS:
        raise too_short
    half, two_thirds = steps[len(steps) // 2], steps[2 * len(steps) // 3]
    spans = (0, half), (half - horizon // 2, two_thirds), (0, two_thirds), (two_thirds, len(whole))
    parts = [
        starts_within(segments, int(first), int(end), horizon, burn_in) for first, end in spans
    ]
    if min(map(len, parts)) < 4:
        raise too_short
    return Split(segments, *parts)


def sky_of(logs: Logs, location: Location) -> Sky:
    times_s = logs.first_s + logs.step_s * (np.arange(float(len(logs.outdoor_c))) + 0.5)
    ghi_w_m2 = np.nan_to_num(logs.ghi_w_m2)
    return Sky(times_s, logs.outdoor_c, ghi_w_m2, *split_ghi(location, times_s, ghi_w_m2))


def fit_zones(
    logs: Logs, parts: Split, location: Location | None, progress: Callable[[int], None]
) -> dict[str, ZoneFit]:
    """With a location the sun is resolved by facade. `progress` counts fits, four for each zone."""
    suns = {"aperture_m2": logs.ghi_w_m2} if np.nanmax(logs.ghi_w_m2) > 0 else {}
    if suns and location:
        on_walls = facade_irradiance_w_m2(location, tuple(COMPASS.values()), sky_of(logs, location))
        suns = {FACADE + way: sun for way, sun in zip(COMPASS, on_walls.T, strict=True)}
    orders = ORDERS if len(parts.trial) * logs.step_s >= _DEEP_MASS_NEEDS_S else ORDERS[:2]
    chosen: dict[str, tuple[ZoneProblem, ZoneFit]] = {}
    for zone, zone_id in enumerate(logs.zone_ids):
        data, best_error_k = _zone_data(logs, parts, zone, suns), np.inf
        for order in orders:
            problem = ZoneProblem(data, order)
            fit = problem.fit(parts.trial, problem.guesses(_GUESSES))
            error_k = np.sqrt(np.mean(problem.errors_k(fit.values, parts.choosing) ** 2))
            if error_k < _WORTHWHILE * best_error_k:
                chosen[zone_id], best_error_k = (problem, fit), error_k
            progress(4 * zone + order)

    fits = {z: p.fit(parts.training, [f.x, *p.guesses(1)]) for z, (p, f) in chosen.items()}
    if len(fits) > 1:
        fits = _with_agreed_links({z: problem for z, (problem, _) in chosen.items()}, fits, parts)
    progress(4 * len(fits))
    for zone_id, fit in fits.items():
        _check_determined(logs, zone_id, fit)
    return fits


def _zone_data(logs: Logs, parts: Split, zone: int, suns: dict[str, Floats]) -> ZoneData:
    power_w = logs.heating_w[:, zone] - logs.cooling_w[:, zone]
    trained_w = power_w[parts.training[0] : parts.training[-1] + HORIZON_S // logs.step_s]
    if np.nanstd(trained_w) <= 0.02 * np.nanmean(abs(trained_w)):
        raise UndeterminedError(
            f"the heating and cooling power of {logs.zone_ids[zone]} never varies in the first two "
            "thirds of the logs, so watts have no scale",
            "name its column with --power or --cooling, and log while the plant runs and stops; or "
            "give --heating-setpoint or --cooling-setpoint, which need no watts",
        )
    others = {i: NEIGHBOUR + name for i, name in enumerate(logs.zone_ids) if i != zone}
    open_share, people = 1 - logs.blind_closed[:, zone], logs.people[:, zone]
    return ZoneData(
        logs.step_s,
        parts.segments,
        logs.indoor_c[:, zone],
        logs.outdoor_c,
        power_w,
        {name: logs.indoor_c[:, index] for index, name in others.items()},
        people if np.nanmax(people) > 0 else None,
        {name: open_share * sun for name, sun in suns.items()},
        logs.ghi_w_m2 if suns and np.nanmin(open_share) < 0.9 else None,
    )


def _with_agreed_links(
    problems: dict[str, ZoneProblem], fits: dict[str, ZoneFit], parts: Split
) -> dict[str, ZoneFit]:
    """Each link was fitted from both its ends. Weigh the two, fix it, and fit the rest again."""
    agreed = {}
    for zone, problem in problems.items():
        spreads = {}
        for other in problems.keys() - {zone}:
            ends = (fits[zone], NEIGHBOUR + other), (fits[other], NEIGHBOUR + zone)
            weights = [fit.errors[name] ** -2 for fit, name in ends]
            values = [fit.values[name] for fit, name in ends]
            problem.fixed[NEIGHBOUR + other] = float(np.average(values, weights=weights))
            spreads[NEIGHBOUR + other] = float(sum(weights) ** -0.5)
        agreed[zone] = problem.fit(parts.training, [fits[zone].x])
        agreed[zone].errors.update(spreads)
    return agreed


def _check_determined(logs: Logs, zone_id: str, fit: ZoneFit) -> None:
    limits = {"heat_loss_w_k": MAX_HEAT_LOSS_ERROR, "capacity_j_k": MAX_CAPACITY_ERROR}
    for name, value in derived(fit.values).items():
        if fit.errors[name] > limits[name] * value:
            what = "heat loss" if name == "heat_loss_w_k" else "heat capacity"
            share = fit.errors[name] / value
            raise UndeterminedError(
                f"the {what} of {zone_id} is uncertain by {share:.0%}",
                advice.for_a_poor_fit(logs, uncertain=True),
            )
