"""The guarantee's table: every kind of plant, with a fabric and none, with presence and without.

A trial gives a new controller a history of independent days, one set of readings, and one step.
`fresh_days` then judges the schedule that it publishes. All the days are simulated.
"""

import itertools
import json
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binom

from building.clock import DAY_S
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.identification.bill import KNOTS_C, WEEK_HOURS, Bill
from controller.identification.model import Model
from controller.identification.rooms import HOURS, MASS_LAGS_S
from controller.identification.versions import OFFERED_KEY, offer_of
from tests.support import fresh_days
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, home
from zonewise.worlds import without_fabric

THERMOSTAT, SLOW, ONE_MODE = {"thermostat": True}, {"lag_minutes": 180}, {"changeover_minutes": 120}
RELAY, SHARED = {"min_on_minutes": 15}, {"shared": True}
# The keys of [[heating]] and [[cooling]], and the peak cap in kW.
KINDS = {
    "fluxes": ({}, {}, None),
    "thermostats": (THERMOSTAT, THERMOSTAT, None),
    "a thermostat beside a flux": (THERMOSTAT, {}, None),
    "slow emitters": (SLOW, {}, None),
    "slow emitters, thermostats": (SLOW | THERMOSTAT, THERMOSTAT, None),
    "relays": (RELAY, RELAY, None),
    "relays, thermostats": (RELAY | THERMOSTAT, RELAY | THERMOSTAT, None),
    "one mode": (ONE_MODE, {}, None),
    "one mode, thermostats": (ONE_MODE | THERMOSTAT, THERMOSTAT, None),
    "shared": (SHARED, SHARED, None),
    "shared, thermostats": (SHARED | THERMOSTAT, SHARED | THERMOSTAT, None),
    "capped": ({}, {}, 1.1),
    "capped, thermostats": (THERMOSTAT, THERMOSTAT, 1.1),
}
# Each trial takes the next of these. Plant that only heats always has the winter.
HISTORY_DAYS = (150, 150, 600, 600, 1500, 1500)
WEATHERS = (-5.0, 0.0), (35.0, 60.0)  # outdoor °C, and sun on every facade in W/m²
START_C, STEPS, FRESH = 22.6, 48, 2000
MOST_PEOPLE = np.array([2, 2, 5])

# The rooms of a site with no fabric, for a step: the air's share that comes from itself, from each
# of three masses, and from outdoors; and the warming by 1 W/m².
AIR, MASSES, OUTDOORS, K_PER_W_M2 = 0.55, np.array([0.2, 0.15, 0.07]), 0.03, 0.025


@dataclass(frozen=True)
class Cell:
    kind: str
    cools: bool
    fabric: bool
    presence: bool

    def __str__(self):
        traits = "both" if self.cools else "heating only", "fabric" if self.fabric else "no fabric"
        return "; ".join([self.kind, *traits, *["presence"] * self.presence])

    @property
    def exists(self):
        """A site with no fabric is tried with quick thermostats alone."""
        heating, cooling, _ = KINDS[self.kind]
        can_be_learnt = cooling.get("thermostat") and not heating.keys() & (SLOW | RELAY).keys()
        needs_cooling = "one mode" in self.kind or "beside" in self.kind
        return (self.fabric or can_be_learnt) and (self.cools or not needs_cooling)

    def site(self, weather):
        heating, cooling, cap_kw = KINDS[self.kind]
        plant, (outdoor_c, sun_w_m2) = {"max_w_m2": 100, "efficiency": 3.0}, weather
        keys = {
            "heating": [plant | heating],
            "cooling": [plant | cooling] * self.cools,
            "fixed_weather": {"outdoor_c": outdoor_c, "facade_irradiance_w_m2": sun_w_m2},
        }
        # Dear mornings make a plan store heat or cold, and so press on its band and its cap.
        dear = [{"start": "06:00", "end": "12:00", "price_per_kwh": 0.36}]
        vacant = {"min_c": 16, "max_c": 28} if self.presence else None
        site = home(
            location={"timezone": "Etc/GMT+5"},  # every day has 24 hours
            comfort={"vacant": vacant},
            tariff={"periods": dear, "peak_cap_kw": cap_kw},
        )
        if self.fabric:
            return type(site).model_validate(site.model_dump() | keys)
        return without_fabric(site, **keys)

    def people(self, rng, days):
        """[day, step, zone] for the horizon. Each day has a level, and each step wavers."""
        people = rng.random((days, 1, 1)) * MOST_PEOPLE * rng.uniform(0.8, 1.2, (days, STEPS, 3))
        arrives = rng.normal(30, 3, (days, 1, 3)) if self.presence else 0
        return people * (np.arange(STEPS)[:, None] >= arrives)


CELLS = [
    cell
    for cell in itertools.starmap(
        Cell, itertools.product(KINDS, *[(True, False)] * 2, (False, True))
    )
    if cell.exists
]


def learnt_rooms(site):
    """The model that a site with no fabric is given, and the same rooms for the judge."""
    model, per_person_k = Model.unfitted(site), K_PER_W_M2 * site.gain_per_person_w_m2
    known = replace(
        model.all_rooms,
        weights=np.tile([AIR, *MASSES, 0, OUTDOORS, 0, 0], (1, 3, 1)),
        gains_k=np.tile([0, 0, 0, 10 * K_PER_W_M2], (1, 3, 1)),  # people are one to 10 m²
    )
    most_k = K_PER_W_M2 * site.input_limits[:, 1:].T
    plant = replace(model.plant, most_k=most_k, seen_flat_out=most_k > 0)

    rates_kw_k = np.zeros((1, 2, 2, len(KNOTS_C)))
    rates_kw_k[:, 0] = site.floor_areas_m2.sum() / 1000 / site.heating[0].efficiency / K_PER_W_M2
    bills = Bill(rates_kw_k, np.zeros((1, 2)), np.zeros((2, HOURS + WEEK_HOURS)))

    kept = np.append(0, np.exp(-site.step_s / MASS_LAGS_S))
    into = 1 - kept[:, None]  # of the air at a step's end
    rooms = fresh_days.Rooms(
        np.full(12, START_C),
        np.kron(np.diag(kept) + into * [AIR, *MASSES], np.eye(3)),
        K_PER_W_M2 * fresh_days.SIDES[..., None] * np.kron(into, np.eye(3)),
        np.kron(into, np.diag(per_person_k)),
        lambda _: np.repeat(into * OUTDOORS * site.fixed_weather.outdoor_c, 3),
    )
    return replace(model, all_rooms=known, plant=plant, all_bills=bills, days=30.0), rooms


def prepared(site, past_people, store=None):
    """A controller with this history [day, step, zone] behind it, and its building's rooms."""
    store, whole_days = store or Store(None), np.pad(past_people, ((0, 0), (0, 96 - STEPS), (0, 0)))
    first_s = JANUARY_S - len(whole_days) * DAY_S
    seed_counts(store, site, first_s, whole_days.reshape(-1, 3), Origin.IMPORTED)
    if not site.learns:
        return Bench(site, store), fresh_days.Rooms.of_fabric(site, START_C)
    model, rooms = learnt_rooms(site)
    store.put(OFFERED_KEY, offer_of(site, model))
    return Bench(site, store), rooms


def trial(cell, number, history_share=1.0):
    """The certificate, and its plan's true risk. `history_share` scales the past days' counts."""
    rng = np.random.default_rng([number, CELLS.index(cell)])
    site = cell.site(WEATHERS[number % 2 * cell.cools])
    past_people = cell.people(rng, HISTORY_DAYS[number % len(HISTORY_DAYS)])
    bench, rooms = prepared(site, history_share * past_people)
    schedule = bench.step(START_C, outdoor_c=site.fixed_weather.outdoor_c, people=0)["schedule"]
    assert schedule["mode"] != "fallback", json.dumps(schedule["certificate"])
    # The one part of a policy that the message leaves out is stored for the audit.
    audits = bench.core.writer.store.pending_audits()
    reserve_w_m2 = audits[0][2].get("reserve_w_m2") if audits else None
    risk = fresh_days.risk(site, rooms, schedule, cell.people(rng, FRESH), reserve_w_m2)
    return schedule["certificate"], risk


def breaks(certificate, risk):
    """Whether more fresh days broke a certified plan than its bound and chance can explain."""
    most = binom.ppf(0.9999, FRESH, certificate["risk_bound"]) / FRESH
    return certificate["certified"] and risk > most
