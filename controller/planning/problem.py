"""What a plan starts from, apart from occupancy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from building.arrays import Bools, Floats

INWARDS = np.array([1.0, -1.0])[:, None, None]  # the way into the band, from each of its limits


@dataclass(frozen=True)
class Positions:
    """Where the plant stands that cannot be changed at every step."""

    blinds: Floats  # [zone]
    moves_left: Floats  # [zone]
    modes: tuple[int | None, ...]  # [mode group]: HEATING or COOLING, once it has had one
    locked_steps: tuple[int, ...]  # [mode group]: before its mode may change


@dataclass(frozen=True)
class Problem:
    """The state, the forecast and the limits. Limits apply at the end of each step."""

    state_c: Floats  # [state]
    outdoor_c: Floats  # [step]
    facade_w_m2: Floats  # [step, facade]
    lower_c: Floats  # [step, zone], where someone is in
    upper_c: Floats  # [step, zone]
    vacant_c: Floats | None = None  # [(lower, upper), step, zone], where nobody is
    known_gains_w_m2: Floats | float = 0.0  # broadcasts to [step, zone]
    margins_k: Floats | float = 0.0  # kept clear of both limits; broadcasts as `vacant_c` is
    closed_loop: bool = False  # the plan reacts to who comes, and is made again at every step
    # [(least, most), step, zone, kind], where the inputs cannot have their whole range
    input_range: Floats | None = None
    positions: Positions | None = None
    # The next two are shaped as `vacant_c` is. How far outside its band a room may wait for a
    # visitor, if the plan keeps back the plant to close that gap within a step:
    standby_k: Floats | float = 0.0
    reach_c: Floats | None = None  # the plant is not known to do better, so no plan has to
    # The rest matters to the `cost` objective alone.
    price_per_kwh: Floats | float = 1.0  # [step]
    least_price_per_kwh: Floats | None = None  # [step, zone, kind], to discourage running
    stores_heat: bool = True  # or else it buys heat and cold as late as it can, whatever the price
    inputs_now: Floats | None = None  # [zone, kind]
    base_load_kw: Floats | float = 0.0  # [step]: other electricity that counts towards the peak
    peak_so_far_kw: float = 0.0
    peak_charge_share: float = 1.0
    start_s: float = 0.0
    outlook: "Problem | None" = None  # a rough idea of the next days, from the same start

    @property
    def band_c(self) -> Floats:
        """[(lower, upper), step, zone] where someone is in."""
        return np.array([self.lower_c, self.upper_c])

    @cached_property
    def aimed_c(self) -> Floats:
        """The same, less the margins and with the standby."""
        return np.asarray(self.promised_c + INWARDS * self.margins_k)

    @property
    def promised_c(self) -> Floats:
        """The band with the standby: where a room must be when someone comes."""
        return np.asarray(self.band_c - INWARDS * self.standby_k)

    def within_reach(self) -> "Problem":
        """Return the problem whose plain band is all that this one asks of a plan."""

        def eased_c(limits_c: Floats) -> Floats:
            if self.reach_c is None:
                return limits_c
            return np.asarray(INWARDS * np.minimum(INWARDS * limits_c, INWARDS * self.reach_c))

        lower_c, upper_c = eased_c(self.aimed_c)
        vacant_c = None if self.vacant_c is None else eased_c(self.vacant_c)
        plain = replace(self, margins_k=0.0, standby_k=0.0, reach_c=None)
        return replace(plain, lower_c=lower_c, upper_c=upper_c, vacant_c=vacant_c)

    def where_empty(self, band_c: Floats, in_use: Bools | bool) -> Floats:
        """A band [(lower, upper), step, zone] that gives way to the vacant one where not in use."""
        return band_c if self.vacant_c is None else np.where(in_use, band_c, self.vacant_c)

    def slack_k(self, band_c: Floats) -> Floats:
        """How far the vacant band reaches beyond a band, [(below, above), step, zone]."""
        if self.vacant_c is None:
            return np.zeros_like(band_c)
        limited = np.isfinite(band_c)
        return np.abs(np.subtract(self.vacant_c, band_c, out=np.zeros_like(band_c), where=limited))
