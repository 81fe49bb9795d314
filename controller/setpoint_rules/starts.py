"""The loosest setpoints from which the plant can still reach the band for whoever may come.

The heating side is planned for an empty building, and the cooling side for the fullest that is
covered. More heat never cools a room of this model, so those two bound every case between.
Arrays are [step, side, zone]. Inside, the cooling side's sign is turned, so that more is tighter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from building.arrays import Bools, Floats
from building.clock import HOUR_S
from controller.identification.logs import SIDES
from controller.identification.rooms import STATES, Rooms

EARLIEST_START_S = 6 * HOUR_S
DEADBAND_K = 0.5


@dataclass(frozen=True)
class Demands:
    loosest_c: Floats  # the setpoints that apply in any case
    band_c: Floats  # for whoever is in
    may_come: Bools  # [step, zone]
    may_lead: Bools  # [side, zone]: it may be tighter than the band of the hour, to be on time


@dataclass(frozen=True)
class Starts:
    setpoints_c: Floats  # with their usual signs
    extreme_c: Floats  # the coldest and the warmest air at each step's end, if nobody comes
    late_k: Floats  # outside the band at the end of a step in which someone does


def plan_starts(
    rooms: Rooms,
    state_c: Floats,
    forcing_c: Floats,
    demands: Demands,
    most_k: Floats,
    relied_on_k: Floats,
) -> Starts:
    """`most_k` is the plant's strongest push, and `relied_on_k` the part that starts count on."""
    loosest_c, band_c, forcing_c = (
        SIDES * demands.loosest_c,
        SIDES * demands.band_c,
        SIDES * forcing_c,
    )
    needed_c = np.where(demands.may_come[:, None], band_c, -np.inf)
    leads = min(len(band_c) - 1, EARLIEST_START_S // rooms.step_s)
    of_state, of_air = _responses(rooms, leads)

    # Only the next step and each tightening need a start; to hold a band is the thermostat's work.
    ahead_c = _ahead(needed_c, leads, -np.inf)
    ahead_c[:, 1:] = np.where(ahead_c[:, 1:] > ahead_c[:, :-1], ahead_c[:, 1:], -np.inf)
    lags = np.subtract.outer(np.arange(leads), np.arange(leads))
    carried = np.where(lags[..., None] >= 0, of_air[lags.clip(0)], 0.0)
    pushed_c = _ahead(forcing_c + relied_on_k, leads, 0.0)
    flat_out_c = np.einsum("kjz,tjsz->tksz", carried, pushed_c, optimize=True)
    tightest_c = np.maximum(np.where(demands.may_lead, ahead_c.max(axis=1), -np.inf), band_c)
    tightest_c = np.minimum(tightest_c, -loosest_c[:, ::-1] - DEADBAND_K)
    # Whoever comes may bring the other side's band into force.
    ceiling_c = -np.maximum(tightest_c, np.maximum(band_c, loosest_c))[:, ::-1]

    state_c = SIDES[..., None] * state_c
    setpoints_c, extreme_c, late_k = np.empty((3, *band_c.shape))
    for step, short_c in enumerate(ahead_c - flat_out_c):
        from_masses_c = np.einsum("kzn,szn->ksz", of_state[1:], rooms.kept * state_c)
        start_c = ((short_c - from_masses_c) / of_air[1:, None]).max(axis=0)
        setpoints_c[step] = np.maximum(loosest_c[step], np.minimum(start_c, tightest_c[step]))
        drifted_c = rooms.drifted_c(state_c, forcing_c[step])
        reach_c = drifted_c + most_k[step]
        air_c = np.maximum(drifted_c, np.minimum(setpoints_c[step], reach_c))
        extreme_c[step], late_k[step] = np.minimum(air_c, ceiling_c[step]), band_c[step] - reach_c
        state_c = rooms.after(state_c, extreme_c[step])
    return Starts(SIDES * setpoints_c, SIDES * extreme_c, late_k.clip(0))


def _responses(rooms: Rooms, leads: int) -> tuple[Floats, Floats]:
    """What is left in the air, 0 to `leads` steps later, of one kelvin in each state
    [lead, zone, state], and of one kelvin at which a step ends [lead, zone].
    """
    into_states = 1 - rooms.kept
    transition = np.diag(rooms.kept) + into_states[:, None] * rooms.weights[:, None, :STATES]
    of_state = [np.tile(np.eye(STATES)[0], (len(transition), 1))]
    for _ in range(leads):
        of_state.append(np.einsum("zn,znm->zm", of_state[-1], transition))
    return np.array(of_state), (np.array(of_state) @ into_states).clip(1e-9)


def _ahead(values: Floats, leads: int, beyond: float) -> Floats:
    """[step, lead, ...]: the values 1 to `leads` steps later."""
    padded = np.concatenate([values[1:], np.full((leads, *values.shape[1:]), beyond)])
    return np.moveaxis(sliding_window_view(padded, leads, axis=0), -1, 1).copy()
