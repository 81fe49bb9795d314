"""All that has been learnt about a building, and its form in the store."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from building.arrays import Floats
from building.site import Site
from controller.identification.bill import Bill
from controller.identification.plant import Plant
from controller.identification.priors import Prior
from controller.identification.rooms import Rooms

VARIANT_SCALE = 0.1  # of their true spread, so that the model is linear among them
_UNFITTED_ERROR_K = 0.5


@dataclass(frozen=True)
class Model:
    """`all_rooms` and `all_bills` hold the best fit, and after it variants that show its doubt."""

    all_rooms: Rooms
    plant: Plant
    all_bills: Bill | None  # without meters that follow the plant, cost cannot be judged
    error_k: Floats  # [zone]: of the drift in one step
    unexplained_share: float = 1.0  # of how the meters differ from their usual week
    days: float = 0.0  # that it was fitted to

    @classmethod
    def unfitted(cls, site: Site) -> "Model":
        """A typical room. It is good enough to watch the sensors by, and no plan trusts it."""
        prior, zones = Prior(site), len(site.zones)
        rooms = prior.rooms(prior.mean[None])
        return cls(rooms, Plant.unknown(zones), None, np.full(zones, _UNFITTED_ERROR_K))

    @cached_property
    def rooms(self) -> Rooms:
        every = self.all_rooms
        best = (part[0] for part in (every.weights, every.gains_k, every.offset_k, every.hourly_k))
        return Rooms(every.step_s, *best)

    @property
    def bill(self) -> Bill | None:
        every = self.all_bills
        return every and replace(
            every, rates_kw_k=every.rates_kw_k[0], running_kw=every.running_kw[0]
        )

    def dump(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Model":
        plant, bills = saved["plant"], saved["all_bills"]
        parts = {
            "all_rooms": _with_slow_weather(Rooms(**saved["all_rooms"])),
            "plant": Plant(
                **{key: each if key == "most_k" else each > 0 for key, each in plant.items()}
            ),
            "all_bills": bills and Bill(**bills),
        }
        return cls(**saved | parts)


def _with_slow_weather(rooms: Rooms) -> Rooms:
    """Give the rooms of model format 1 the second lag of the weather, with no effect."""
    if np.shape(rooms.gains_k)[-1:] != (3,):
        return rooms
    weights = np.insert(rooms.weights, rooms.weights.shape[-1], 0.0, axis=-1)
    return replace(rooms, weights=weights, gains_k=np.insert(rooms.gains_k, 2, 0.0, axis=-1))


def layout_of(site: Site) -> str:
    """A model is of use only to sites that agree in this."""
    return f"{site.step_s} s; {', '.join(site.zone_ids)}"
