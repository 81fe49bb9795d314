"""The fixed cases of the study, most of seven days."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from building.series import SeriesOptions
from tests.support.sites import DATA, example, home
from zonewise.worlds import PriceRequest, WorldRequest, build_world, open_world

DAYS, HISTORY_DAYS = 7, 365
# The file has no dates. This start puts its mornings at local mornings.
SERIES = {"ou44.txt": SeriesOptions(time_origin=datetime.fromisoformat("2019-01-01T02:30"))}


@dataclass(frozen=True)
class Case:
    name: str
    plant: str
    start: str
    counts: str | None = None
    site: dict = field(default_factory=dict)  # changes to the example, or to a file's tariff
    example: str = "home"  # `home` is moved to Tucson
    learns: bool = False  # the controller is not told the example's fabric, and has a meter
    wraps: bool = False  # the rest of the file's year stands for the year before
    prices: PriceRequest | None = None
    days: int = DAYS

    def world(self):
        in_tucson = self.plant == "rc" and self.example == "home"
        request = WorldRequest(
            weather=DATA / "weather" / "tucson.epw" if in_tucson else None,
            occupancy=self.counts and DATA / "occupancy" / self.counts,
            series=SERIES.get(self.counts, SeriesOptions()),
            start=self.start,
            prices=self.prices,
        )
        duration_s = (self.days + 1) * 86_400
        if self.plant != "rc":
            world = open_world(None, self.plant, request, duration_s, relocate=True)
            tariff = world.site.tariff.model_copy(update=self.site.get("tariff", {}))
            return replace(world, site=world.site.model_copy(update={"tariff": tariff}))
        world = build_world(example(self.example, **self.site), request, duration_s, relocate=True)
        if self.wraps:
            weeks = world.recording.people[: 364 * 86_400 // world.site.step_s]
            return replace(world, recording=replace(world.recording, people=weeks, repeats=True))
        return world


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
_FLAT, _THERMOSTATS = {"tariff": {"periods": []}}, {"twin": {"obey": "temperature"}}
_HOMES = [
    Case("home, Tucson, July", "rc", "2026-07-06", _GYM),
    Case("home, flat tariff", "rc", "2026-07-06", _GYM, _FLAT),
    Case("dense, university counts", "rc", "2026-09-14", "ou44.txt", _DENSE),
    Case("dense, gym counts", "rc", "2026-09-14", _GYM, _DENSE),
]

_METERED = {"twin": {"obey": "temperature", "meters": True, "readbacks": False}}
SHOPS_AND_OFFICES = [
    Case(f"{name}, {month}", plant, start, "ou44.txt")
    for name, plant in _SHOPS_AND_OFFICES.items()
    for month, start in (("August", "2019-08-26"), ("December", "2019-12-02"))
]

_APARTMENTS = Case(
    "apartments, Chicago, July", "RefBldgMidriseApartmentNew2004_Chicago", "2019-07-08"
)

_GERMANY = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"
_DAY_AHEAD = PriceRequest(DATA / "prices" / "day-ahead-2024.csv", _GERMANY, fee_per_kwh=0.1)
_PEAKS = [("06:00", "10:00", 0.3), ("16:00", "21:00", 0.4)]
_TWO_PEAKS = {
    "tariff": {
        "price_per_kwh": 0.1,
        "periods": [{"start": a, "end": b, "price_per_kwh": price} for a, b, price in _PEAKS],
    }
}
_PRICED_HOMES = [
    Case("home, day-ahead, January", "rc", "2026-01-12", _GYM, _THERMOSTATS, prices=_DAY_AHEAD),
    Case("home, day-ahead, July", "rc", "2026-07-06", _GYM, _THERMOSTATS, prices=_DAY_AHEAD),
    Case("home, two peaks", "rc", "2026-07-06", _GYM, _THERMOSTATS | _TWO_PEAKS),
]
_CHARGED = {"tariff": {"peak_charge_per_kw": 15.0}}
_TARIFFS = [
    *_PRICED_HOMES,
    *(
        replace(c, name=f"{c.name}, no fabric", site=c.site | _METERED, learns=True)
        for c in _PRICED_HOMES
    ),
    replace(_APARTMENTS, name="apartments, day-ahead, July", prices=_DAY_AHEAD),
    # With their own people, as the university is empty in July.
    *(
        Case(f"{name}, July, peak charge", plant, "2019-07-01", site=_CHARGED, days=28)
        for name, plant in _SHOPS_AND_OFFICES.items()
        if "office, Chicago" in name
    ),
]

CASES = [
    *SHOPS_AND_OFFICES,
    _APARTMENTS,
    *_HOMES,
    *(replace(c, name=f"{c.name}, thermostats", site=c.site | _THERMOSTATS) for c in _HOMES),
    Case("example office, January", "rc", "2019-01-21", "ou44.txt", example="office", wraps=True),
    Case("example office, September", "rc", "2019-09-16", "ou44.txt", example="office"),
    *(replace(c, name=f"{c.name}, own people", counts=None) for c in SHOPS_AND_OFFICES),
    Case("home, Tucson, July, no fabric", "rc", "2026-07-06", _GYM, _METERED, learns=True),
    Case(
        "example office, September, no fabric",
        "rc",
        "2019-09-16",
        "ou44.txt",
        _METERED,
        "office",
        learns=True,
    ),
    *_TARIFFS,
]

_STRIP_MALL = "RefBldgStripMallNew2004_Chicago"
_SMALL, _SMALL_DENVER, *_ = _SHOPS_AND_OFFICES.values()
OTHER_CASES = [
    Case(name, plant, start, None if "own people" in name else "ou44.txt")
    for name, plant, start in (
        ("medium office, Denver, October", "ASHRAE901_OfficeMedium_STD2019_Denver", "2019-10-07"),
        ("strip mall, Chicago, February, own people", _STRIP_MALL, "2019-02-11"),
        ("strip mall, Chicago, September", _STRIP_MALL, "2019-09-16"),
        (
            "shop, Denver, July, own people",
            "ASHRAE901_RetailStandalone_STD2019_Denver",
            "2019-07-01",
        ),
        ("small office, Chicago, April", _SMALL, "2019-04-08"),
        ("small office, Denver, May, own people", _SMALL_DENVER, "2019-05-13"),
        (
            "restaurant, Chicago, May, own people",
            "RefBldgFullServiceRestaurantNew2004_Chicago",
            "2019-05-20",
        ),
        ("warehouse, Chicago, March", "RefBldgWarehouseNew2004_Chicago", "2019-03-04"),
    )
]
