"""The fixed cases of the study. Each is seven days, at 0.36 from 14:00 to 20:00 and else 0.12."""

from dataclasses import dataclass, field
from datetime import datetime

from building.series import SeriesOptions
from tests.support.sites import DATA, home
from zonewise.worlds import WorldRequest, build_world, open_world

DAYS, HISTORY_DAYS = 7, 365
# The file has no dates. This start puts its mornings at local mornings.
_SERIES = {"ou44.txt": SeriesOptions(time_origin=datetime.fromisoformat("2019-01-01T02:30"))}


@dataclass(frozen=True)
class Case:
    name: str
    plant: str
    start: str
    counts: str | None = None
    site: dict = field(default_factory=dict)  # changes to `home`, which then stands in Tucson

    def world(self):
        request = WorldRequest(
            weather=DATA / "weather" / "tucson.epw" if self.plant == "rc" else None,
            occupancy=self.counts and DATA / "occupancy" / self.counts,
            series=_SERIES.get(self.counts, SeriesOptions()),
            start=self.start,
        )
        duration_s = (DAYS + 1) * 86_400
        if self.plant == "rc":
            return build_world(home(**self.site), request, duration_s, relocate=True)
        return open_world(None, self.plant, request, duration_s, relocate=True)


_SHOPS_AND_OFFICES = {
    "small office, Chicago": "RefBldgSmallOfficeNew2004_Chicago",
    "small office, Denver": "ASHRAE901_OfficeSmall_STD2019_Denver",
    "medium office, Chicago": "RefBldgMediumOfficeNew2004_Chicago",
    "shop, Chicago": "RefBldgStand-aloneRetailNew2004_Chicago",
}
_CROWDS = zip(home().model_dump()["zones"], (6, 6, 20), strict=True)
_DENSE = {
    "zones": [zone | {"usual_max_people": people} for zone, people in _CROWDS],
    "cooling": [home().cooling[0].model_dump() | {"max_w_m2": 150}],
}
_GYM = "gym-regensdorf.csv"

CASES = [
    *(
        Case(f"{name}, {month}", plant, start, "ou44.txt")
        for name, plant in _SHOPS_AND_OFFICES.items()
        for month, start in (("August", "2019-08-26"), ("December", "2019-12-02"))
    ),
    Case("apartments, Chicago, July", "RefBldgMidriseApartmentNew2004_Chicago", "2019-07-08"),
    Case("home, Tucson, July", "rc", "2026-07-06", _GYM),
    Case("home, flat tariff", "rc", "2026-07-06", _GYM, {"tariff": {"periods": []}}),
    Case("dense, university counts", "rc", "2026-09-14", "ou44.txt", _DENSE),
    Case("dense, gym counts", "rc", "2026-09-14", _GYM, _DENSE),
]
