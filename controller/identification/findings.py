"""A learnt model in the words of a controls engineer."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from controller.identification.bill import KNOTS_C, Bill
from controller.identification.model import Model
from controller.identification.rooms import HOURS

_FUELS, _SIDES = ("electricity", "gas"), ("heating", "cooling")
_WORTH_TELLING_SHARE = 0.05  # of the largest rate


def findings_of(site: Site, model: Model) -> list[str]:
    if not model.days:
        return []
    found = [
        f"How the rooms drift, from {model.days:.0f} days: to within "
        f"{_span(model.error_k, '.2f')} K a step.",
        *_of_plant(site, model),
    ]
    return [*found, *_of_bill(model.bill, model.unexplained_share)] if model.bill else found


def _span(values: Floats, form: str) -> str:
    return " to ".join(dict.fromkeys(f"{value:z{form}}" for value in (values.min(), values.max())))


def _of_plant(site: Site, model: Model) -> Iterator[str]:
    plant = model.plant
    for name, most_k, flat_out in zip(_SIDES, plant.most_k, plant.seen_flat_out, strict=True):
        if (seen := most_k > 0).any():
            least = "" if flat_out[seen].all() else "at least "
            yield (
                f"The {name} moves a room by {least}{_span(most_k[seen], '.1f')} K in "
                f"{site.planning.step_minutes} minutes; seen in {seen.sum()} of {len(seen)} zones."
            )
    for days, answers in zip(("working", "rest"), plant.answers.reshape(2, -1), strict=True):
        if not (answers.all() or site.learning.plant_hours):
            yield f"On {days} days the plant does not answer {_hours(~answers)}."


def _hours(chosen: Bools) -> str:
    runs = ([*hours] for is_chosen, hours in groupby(range(24), chosen.__getitem__) if is_chosen)
    return " and ".join(f"from {hours[0]:02}:00 to {hours[-1] + 1:02}:00" for hours in runs)


def _of_bill(bill: Bill, unexplained_share: float) -> Iterator[str]:
    rates = bill.rates_kw_k
    for side, name in enumerate(_SIDES):
        of_fuels = rates[:, side].mean(axis=1)
        if of_fuels.sum() < _WORTH_TELLING_SHARE * rates.mean(axis=2).max() or not of_fuels.any():
            continue
        fuel, rate = int(of_fuels.argmax()), rates[:, side].sum(axis=0)
        text = f"The {name} is {of_fuels[fuel] / of_fuels.sum():.0%} {_FUELS[fuel]}."
        if (changing := np.flatnonzero(abs(np.diff(rate)) > 1e-9)).size and rate.min() > 0:
            cold, warm = changing[0], changing[-1] + 1
            text += (
                f" At {KNOTS_C[warm]:g} °C outdoors it takes {rate[warm] / rate[cold]:.2f} times "
                f"the energy that it does at {KNOTS_C[cold]:g} °C, for the same effect."
            )
        yield text
    yield f"To run at all takes {bill.running_kw.sum():.1f} kW, with every zone calling."
    base_kw = _span(bill.base_kw[0, :HOURS], ".1f")
    yield f"Other electricity takes {base_kw} kW, by the hour of the week."
    yield f"It explains {1 - unexplained_share:.0%} of how the meters differ from their usual week."
