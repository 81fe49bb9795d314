"""Stands in for the thermostat of a learnt site's plant that takes only on and off."""

from dataclasses import replace

import numpy as np

from building.arrays import Floats
from building.input_kinds import HEATING
from building.site import Site
from controller.estimation.tracker import Tracker
from controller.identification.logs import SIDES
from controller.identification.model import Model
from controller.models.thermostats import Thermostats
from controller.planning.problem import INWARDS, Problem
from controller.supervision.decider import Decision


def within_a_pulse_k(site: Site, model: Model, problem: Problem) -> Floats:
    """Return the problem's margins, as far as they leave a relay's pulse room in the band."""
    pulses_k = (model.plant.pulses_k * site.has_relay).max(axis=0)
    spare_k = (problem.upper_c - problem.lower_c - pulses_k).clip(0) / 2
    return np.minimum(problem.margins_k, np.where(pulses_k > 0, spare_k, np.inf))


def with_duties(
    site: Site, model: Model, tracker: Tracker, thermostats: Thermostats, decision: Decision
) -> Decision:
    """Return the decision with the share of each step that a relay must run to hold its setpoint.

    Until its effect has been learnt, it runs while the room is short of that. A room whose
    temperature is not known gets its mean duty, as a model with no watts soon drifts.
    """
    inputs, most_k = decision.trajectory.inputs.copy(), model.plant.most_k[:, None]
    setpoints_c = decision.band_c if decision.failed else decision.aimed_c
    setpoints_c = setpoints_c.clip(*site.hard_limits_c)
    pushes_k = INWARDS * thermostats.expected(decision, setpoints_c)[1][: len(inputs)]
    duties = np.divide(pushes_k, most_k, out=np.zeros(pushes_k.shape), where=most_k > 0).clip(0, 1)
    unpredicted = (model.plant.most_k == 0) | decision.failed
    is_short = SIDES * (setpoints_c[:, 0] - tracker.air_c) > 0
    duties[:, 0] = np.where(unpredicted, is_short, duties[:, 0])
    duties[:, 0] = np.where(tracker.unseen, tracker.duties, duties[:, 0])
    # One relay's overshoot is no reason to start the other, which waits for the air's running mean.
    is_needed = (SIDES * (setpoints_c[:, 0] - tracker.rooms_c[:, 1]) > 0) & ~tracker.unseen
    waits = ~is_needed & (tracker.duties < tracker.duties[::-1])
    duties *= ~waits[:, None]
    limits_w_m2 = site.input_limits[:, HEATING:] * site.has_relay.T
    inputs[..., HEATING:] = np.moveaxis(duties, 0, -1) * limits_w_m2
    return replace(
        decision,
        trajectory=replace(decision.trajectory, inputs=inputs),
        unpredicted=waits | tracker.unseen | unpredicted,
    )
