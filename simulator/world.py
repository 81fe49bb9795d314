"""What decides a run of the twin, and the plant that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.network import require_fabric
from building.series.prices import PriceRecord
from building.site import Site
from building.site.comfort import Vacant
from building.weather import WeatherYear
from simulator.buildings.file import BuildingFile
from simulator.faults import Fault, as_built
from simulator.occupants import Household, Occupants, PoissonCrowd
from simulator.office import Office
from simulator.plant import Plant, RcPlant
from simulator.replay import Recording, Replay
from simulator.surroundings import Surroundings

VACANT = Vacant(min_c=15.6, max_c=28.0)  # for an EnergyPlus file whose people are replaced
_HABITS: dict[str, Callable[[Site, int], Occupants]] = {
    "habits": Household,
    "office": Office,
    "poisson": PoissonCrowd,
}


@dataclass(frozen=True)
class World:
    """Everything that decides a run. The same world gives the same run."""

    site: Site
    weather: WeatherYear
    start_s: float  # on a step boundary
    seed: int = 0
    recording: Recording | None = None
    faults: tuple[Fault, ...] = ()
    building: BuildingFile | None = None  # run in place of the site's own fabric and plant
    usual_week: Recording | None = None  # of that building's own people, as their history
    understood: tuple[str, ...] = ()  # how the user's files were read
    prices: PriceRecord | None = None  # in place of the tariff's

    @property
    def warmup_start_s(self) -> float:
        return self.start_s - self.site.twin.warmup_days * DAY_S

    def price_per_kwh(self, times_s: Floats) -> Floats:
        """Return what electricity costs at these instants."""
        if self.prices is None:
            return self.site.price_per_kwh(times_s)
        return self.prices.at(wall_clock_s(times_s, self.site.timezone))

    def occupants(self) -> Occupants:
        if recording := self.recording or self.usual_week:
            return Replay(self.site, recording)
        return _HABITS[self.site.twin.occupancy](self.site, self.seed)

    @property
    def vacant(self) -> Vacant | None:
        """The band by which an empty room is judged, if that is not the usual one."""
        has_default = self.building and self.recording
        return self.site.comfort.vacant or (VACANT if has_default else None)

    def band_in_force_c(self, band_c: Floats, empty: Bools, times_s: Floats | float) -> Floats:
        """[(lower, upper), ..., zone], for one instant or several.

        A zone with no people or no sensor keeps its band, and so do hours that are never vacant.
        """
        if self.vacant is None:
            return band_c
        may_be_vacant = self.site.senses_people & (self.site.usual_max_people > 0)
        empty = empty & ~self.site.never_vacant(np.ravel(times_s)).reshape(*np.shape(times_s), -1)
        return np.where(empty & may_be_vacant, self.vacant.widened_c(band_c), band_c)


def make_plant(world: World, kind: str = "rc", duration_s: float = 0.0) -> Plant:
    """`rc` or `energyplus`, which must know how long the run is."""
    require_fabric(world.site, "the twin, unless --plant names an EnergyPlus file,")
    built = as_built(world.site, world.faults)
    surroundings = Surroundings(world.site, world.weather)
    if kind == "energyplus":
        from simulator.energyplus.plant import EnergyPlusPlant

        return EnergyPlusPlant(
            built, surroundings, world.warmup_start_s, world.start_s + duration_s
        )
    day_before_s = world.warmup_start_s - np.arange(0.0, DAY_S, HOUR_S)
    return RcPlant(built, float(surroundings.sky(day_before_s).outdoor_c.mean()))
