"""The coming days under the plain setpoints, and what other setpoints would gain beyond doubt."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.identification.model import VARIANT_SCALE, Model
from controller.identification.rooms import Drivers
from controller.planning.problem import INWARDS
from controller.savings.metering import SET_BACK_K

DEARER_SHARE = 0.1  # of the mean price; a smaller rise is no reason to store heat
_SURE_DEVIATIONS = 1.28  # nine times in ten
_MISFIT_WEIGHT = 20.0  # 5 % unexplained puts 5 % of the money shifted in doubt, and 15 % half
_WEIGHED_DAYS = 6  # by then even the slowest mass has given its heat back
_LEAST_GAIN_SHARE = 0.015  # of the plant's cost in a day


@dataclass(frozen=True)
class Worth:
    """What setpoints gain against the plain ones, and the uncertainty of that, in money."""

    gain: float
    uncertainty: float
    keeps_peak: bool  # they raise no peak that the tariff caps or charges for

    @property
    def sure_gain(self) -> float:
        return self.gain - self.uncertainty if self.keeps_peak else -np.inf


@dataclass(frozen=True)
class Prospect:
    site: Site
    model: Model
    state_c: Floats  # [zone, state]
    drivers: Drivers  # with the expected people
    start_s: Floats  # [step]
    prices: Floats  # [step]
    band_c: Floats  # [side, step, zone]: the plain setpoints
    in_use: Bools  # [step, zone]
    peak_so_far_kw: float = 0.0

    @property
    def dearest_s(self) -> float | None:
        """The dearest step of the coming day, or None if the price does not rise in it."""
        day = self.prices[: DAY_S // self.site.step_s]
        dearest = int(day.argmax())
        rises = day[dearest] - day[: dearest + 1].min() > DEARER_SHARE * abs(day).mean()
        return float(self.start_s[dearest]) if rises else None

    @property
    def conditioned(self) -> Bools:
        """[side, step, zone]: it has its full band anyway, so that no fan starts to store heat."""
        eased_k = INWARDS * (self.site.tightest_band_c[:, None] - self.band_c)
        return np.asarray(self.in_use & (eased_k <= SET_BACK_K) & self.site.has_plant[:, None])

    def worth_of(self, wanted_c: Floats) -> Worth:
        """Simulate setpoints [side, step, zone] on each variant of the model, against the plain.

        Plain days like the last one follow, to let the stored heat out. The uncertainty has three
        parts: how the variants differ; a share of the money that is shifted, which grows with what
        the model cannot explain; and a least gain worth having.
        """
        site, model = self.site, self.model
        bills, bill = model.all_bills, model.bill
        assert bills
        assert bill
        day, known = DAY_S // site.step_s, len(self.start_s)
        later = known - day + np.arange(_WEIGHED_DAYS * day - known) % day
        steps = np.append(np.arange(known), later)
        drivers, start_s = self.drivers[steps], self.start_s[steps]
        whole_c = [np.hstack([each, self.band_c[:, later]]) for each in (self.band_c, wanted_c)]
        setpoints_c = np.stack(whole_c, axis=2).swapaxes(0, 1)[..., None, :]
        most_k = np.where(model.plant.likely_k(site, start_s) > 0, np.inf, 0.0)[:, :, None, None]
        # [step, (plain, wanted), variant, zone]
        pushes_k = model.all_rooms.simulate(self.state_c, drivers, setpoints_c, most_k)[1]
        # They pay for the fans that they start. Those that they might stop may serve other rooms.
        running = (pushes_k[:, :, :1] != 0) | (pushes_k[:, :1, :1] != 0)
        bought_kw = bills.plant_kw(site, pushes_k, running, drivers.outdoor_c)
        prices = np.broadcast_arrays(self.prices[steps], site.tariff.gas_price_with_carbon)
        costs = np.einsum("tcvf,ft->tcv", bought_kw, prices) * site.step_s / HOUR_S

        changes = costs[:, 1] - costs[:, 0]
        gains = -changes.sum(axis=0)
        deviation = np.sqrt(np.mean((gains[1:] - gains[0]) ** 2)) / VARIANT_SCALE
        uncertainty = _SURE_DEVIATIONS * deviation
        uncertainty += _MISFIT_WEIGHT * model.unexplained_share**2 * abs(changes[:, 0]).sum()
        uncertainty += _LEAST_GAIN_SHARE * abs(costs[:, 0, 0]).mean() * day

        peaks_kw = (bought_kw[:, :, 0, 0] + bill.others_kw(site, start_s)[:, :1]).max(axis=0)
        allowed_kw = site.tariff.peak_cap_kw or np.inf
        if site.tariff.peak_charge_per_kw:
            allowed_kw = min(allowed_kw, self.peak_so_far_kw)
        keeps_peak = peaks_kw[1] <= max(allowed_kw, peaks_kw[0])
        return Worth(float(gains[0]), float(uncertainty), bool(keeps_peak))
