"""Sun position and irradiance on facades, through pvlib."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from building.arrays import Floats
from building.clock import DAY_S
from building.network import Facade
from building.site.schema import Location

GROUND_ALBEDO = 0.2
_TABLE_S = 7 * DAY_S
_TABLE_STEP_S = 150


@dataclass(frozen=True)
class Sky:
    """Weather at a list of instants. Irradiance is global, direct normal and diffuse."""

    times_s: Floats
    outdoor_c: Floats
    ghi_w_m2: Floats
    dni_w_m2: Floats
    dhi_w_m2: Floats


@lru_cache(maxsize=4)
def _week_of_positions(latitude_deg: float, longitude_deg: float, week: int) -> Floats:
    times_s = np.arange(week * _TABLE_S, (week + 1) * _TABLE_S, _TABLE_STEP_S)
    times = pd.to_datetime(times_s, unit="s", utc=True)
    position = solarposition.ephemeris(times, latitude_deg, longitude_deg)
    zenith_deg, azimuth_deg = np.asarray(position[["apparent_zenith", "azimuth"]]).T
    return np.column_stack([zenith_deg, azimuth_deg, *_directions(zenith_deg, azimuth_deg)])


def sun_position_deg(location: Location, times_s: Floats) -> tuple[Floats, Floats]:
    """Zenith and azimuth."""
    position = _positions(location, times_s)
    return position[:, 0], position[:, 1]


def _positions(location: Location, times_s: Floats) -> Floats:
    """[time, (zenith, azimuth, east, north, up)], from a table: pvlib takes longer than a plan."""
    ticks, per_week = np.rint(times_s / _TABLE_STEP_S).astype(int), _TABLE_S // _TABLE_STEP_S
    weeks, position = ticks // per_week, np.empty((len(times_s), 5))
    for week in (found := sorted(set(weeks.tolist()))):
        table = _week_of_positions(location.latitude_deg, location.longitude_deg, week)
        if len(found) == 1:
            return np.asarray(table.take(ticks - week * per_week, axis=0))
        position[weeks == week] = table.take(ticks[weeks == week] - week * per_week, axis=0)
    return position


def clear_sky_ghi_w_m2(location: Location, times_s: Floats) -> Floats:
    """Haurwitz's model, which needs the zenith alone."""
    cosine = np.maximum(_positions(location, times_s)[:, -1], 1e-6)
    return np.asarray(1098 * cosine * np.exp(-0.059 / cosine))


def cloudy_ghi_w_m2(location: Location, times_s: Floats, cloud_cover: Floats) -> Floats:
    """Global irradiance [W/m²] under a cloud cover from 0 to 1.

    It is the clear sky's times 1 − 0.75 cover^3.4 (Kasten and Czeplak, Solar Energy 24, 1980).
    """
    return np.asarray(clear_sky_ghi_w_m2(location, times_s) * (1 - 0.75 * cloud_cover**3.4))


def split_ghi(location: Location, times_s: Floats, ghi_w_m2: Floats) -> tuple[Floats, Floats]:
    """Direct normal and diffuse irradiance [W/m²] from global, by Erbs's correlation."""
    day_of_year = times_s / DAY_S % 365.2425 + 1
    parts = irradiance.erbs(ghi_w_m2, sun_position_deg(location, times_s)[0], day_of_year)
    return np.asarray(parts["dni"]), np.asarray(parts["dhi"])


def facade_irradiance_w_m2(location: Location, facades: tuple[Facade, ...], sky: Sky) -> Floats:
    """Irradiance [time, facade] under an isotropic sky."""
    if not (np.count_nonzero(sky.ghi_w_m2) or np.count_nonzero([sky.dni_w_m2, sky.dhi_w_m2])):
        return np.zeros((len(sky.times_s), len(facades)))
    towards_sun = _positions(location, sky.times_s)[:, 2:]
    normals, sky_shares = _facing(facades)
    beam_w_m2 = np.maximum(towards_sun @ normals, 0)
    beam_w_m2 *= np.where(towards_sun[:, -1] > 0, sky.dni_w_m2, 0.0)[:, None]
    return np.asarray(beam_w_m2 + np.array([sky.dhi_w_m2, sky.ghi_w_m2]).T @ sky_shares)


def _directions(zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    """Unit vectors [(east, north, up), ...]."""
    angles = np.radians([zenith_deg, azimuth_deg])
    sines, cosines = np.sin(angles), np.cos(angles)
    return np.array([sines[0] * sines[1], sines[0] * cosines[1], cosines[0]])


@lru_cache(maxsize=8)
def _facing(facades: tuple[Facade, ...]) -> tuple[Floats, Floats]:
    """The facades' normals, and their shares [(diffuse, global), facade] of the sky's light."""
    tilts_deg = np.array([facade.tilt_deg for facade in facades])
    normals = _directions(tilts_deg, np.array([facade.azimuth_deg for facade in facades]))
    from_ground = irradiance.get_ground_diffuse(tilts_deg, 1.0, GROUND_ALBEDO)
    return normals, np.array([irradiance.isotropic(tilts_deg, 1.0), from_ground])
