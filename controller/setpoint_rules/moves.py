"""Ways to store heat or cold before the price rises, and what each is worth beyond doubt."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.identification.logs import SIDES
from controller.identification.model import VARIANT_SCALE, Model
from controller.identification.rooms import Drivers
from controller.setpoint_rules.starts import DEADBAND_K

LEADS_H, DEPTHS_K = (2, 5, 9, 14, 18), (1.5, 3.0)
_DEARER_SHARE = 0.1  # of the mean price; a smaller rise is no reason to move
_SET_BACK_K = 1.0
_SURE_DEVIATIONS = 1.28  # nine times in ten
_MISFIT_WEIGHT = 20.0  # 5 % unexplained puts 5 % of the money shifted in doubt, and 15 % half
_WEIGHED_DAYS = 6  # by then even the slowest mass has given its heat back
_LEAST_GAIN_SHARE = 0.015  # of the plant's cost in a day


@dataclass(frozen=True)
class Move:
    """One side's setpoints go further into the band, wherever the price is about to rise."""

    side: int
    lead_h: float
    depth_k: float
    until_s: float  # the dearest step of the coming day

    def __str__(self) -> str:
        verb = ("heats", "cools")[self.side]
        return (
            f"{verb} up to {self.depth_k:g} K further for {self.lead_h:g} h before the price rises"
        )


@dataclass(frozen=True)
class Prospect:
    """The coming steps, as far as a move depends on them."""

    start_s: Floats  # [step]
    prices: Floats  # [step]
    band_c: Floats  # [step, side, zone], in force
    in_use: Bools  # [step, zone]

    def __getitem__(self, steps: Ints) -> "Prospect":
        return Prospect(*(getattr(self, field.name)[steps] for field in fields(self)))

    def dearest_s(self, step_s: int) -> float | None:
        """None if the price does not rise in the coming day."""
        day = self.prices[: DAY_S // step_s]
        dearest = int(day.argmax())
        rises = day[dearest] - day[: dearest + 1].min() > _DEARER_SHARE * abs(day).mean()
        return float(self.start_s[dearest]) if rises else None

    def setpoints_c(self, site: Site, move: Move | None) -> Floats:
        """Only rooms that are conditioned anyway are moved, so that no fan starts for it."""
        if move is None:
            return self.band_c
        lead = round(move.lead_h * HOUR_S / site.step_s)
        ahead = sliding_window_view(np.pad(self.prices, (0, lead), "edge"), lead + 1).max(axis=1)
        rises = ahead - self.prices > _DEARER_SHARE * abs(self.prices).mean()
        frost_c, overheat_c = site.hard_limits_c
        own_c, sign = self.band_c[:, move.side], SIDES[move.side]
        chosen = self.in_use & (rises & (self.start_s < move.until_s))[:, None]
        chosen &= sign * own_c >= sign * site.tightest_band_c[move.side] - _SET_BACK_K
        chosen &= site.has_plant[move.side]
        width_k = np.diff(self.band_c.clip(frost_c, overheat_c), axis=1)[:, 0]
        setpoints_c = self.band_c.copy()
        setpoints_c[:, move.side] += sign * chosen * (width_k - DEADBAND_K).clip(0, move.depth_k)
        return setpoints_c


@dataclass(frozen=True)
class Worth:
    """In money, against the plain setpoints."""

    move: Move
    gain: float
    doubt: float


def worth_of_moves(
    site: Site,
    model: Model,
    state_c: Floats,
    drivers: Drivers,
    prospect: Prospect,
    moves: list[Move],
) -> list[Worth]:
    """Of those that keep to the tariff's peak. The prospect's last day is repeated.

    The doubt has three parts: how the model's variants differ; a share of the money that the move
    shifts, which grows with what the model cannot explain; and a least gain worth having.
    """
    bills, bill = model.all_bills, model.bill
    if not (bills and bill):
        return []
    day, known = DAY_S // site.step_s, len(prospect.start_s)
    steps = np.append(np.arange(known), known - day + np.arange(_WEIGHED_DAYS * day - known) % day)
    drivers, prospect = drivers[steps], prospect[steps]
    setpoints_c = np.stack([prospect.setpoints_c(site, move) for move in (None, *moves)], axis=2)
    most_k = np.where(model.plant.likely_k(site, prospect.start_s) > 0, np.inf, 0.0)
    # [step, side, move, variant, zone]
    pushes_k = model.all_rooms.simulate(
        state_c, drivers, setpoints_c[..., None, :], most_k[:, :, None, None]
    )[1]
    # A move pays for the fans that it starts. Those that it might stop may serve other rooms.
    running = (pushes_k[:, :, :1] != 0) | (pushes_k[:, :1, :1] != 0)
    bought_kw = bills.plant_kw(site, pushes_k, running, drivers.outdoor_c)
    prices = np.column_stack(
        np.broadcast_arrays(prospect.prices, site.tariff.gas_price_with_carbon)
    )
    costs = np.einsum("tmvf,tf->tmv", bought_kw, prices) * site.step_s / HOUR_S

    changes = costs[:, 1:] - costs[:, :1]
    gains = -changes.sum(axis=0)
    deviations = np.sqrt(np.mean((gains[:, 1:] - gains[:, :1]) ** 2, axis=1)) / VARIANT_SCALE
    shifted, a_day = (
        abs(changes[..., 0]).sum(axis=0),
        abs(costs[:, 0, 0]).mean() * DAY_S / site.step_s,
    )
    doubts = _SURE_DEVIATIONS * deviations + _MISFIT_WEIGHT * model.unexplained_share**2 * shifted
    doubts += _LEAST_GAIN_SHARE * a_day

    peaks_kw = (bought_kw[:, :, 0, 0] + bill.others_kw(site, prospect.start_s)[:, :1]).max(axis=0)
    tariff = site.tariff
    allowed_kw = 0.0 if tariff.peak_charge_per_kw else tariff.peak_cap_kw or np.inf
    keeps_peak = peaks_kw[1:] <= max(allowed_kw, peaks_kw[0])
    rows = zip(moves, gains[:, 0].tolist(), doubts.tolist(), keeps_peak, strict=True)
    return [Worth(move, gain, doubt) for move, gain, doubt, keeps in rows if keeps]
