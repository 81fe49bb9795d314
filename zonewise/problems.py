"""Starting points for plans made outside the daemon, where nothing has been estimated."""

from datetime import date

import numpy as np

from building.arrays import Floats
from building.thermal import ThermalModel
from controller.forecasts.prices import PriceForecaster
from controller.planning.outlook import outlook_of, outlook_steps
from controller.planning.prediction import Predictor
from controller.planning.problem import Problem

DEFAULT_START = date(2026, 7, 15)


def settled_problem(
    predictor: Predictor,
    start_s: float,
    outdoor_c: Floats,
    facade_w_m2: Floats,
    *,
    uniform_c: float | None = None,
    air_c: float | None = None,
) -> Problem:
    """All nodes at `uniform_c`, or else walls settled between the air and the outdoor mean."""
    site, model = predictor.site, predictor.model
    assert isinstance(model, ThermalModel)
    if uniform_c is None:
        rooms_c = np.full(predictor.zones, site.comfort.target_c if air_c is None else air_c)
        state_c = model.settled_state_c(rooms_c, float(outdoor_c.mean()))
    else:
        state_c = float(uniform_c) * model.network.from_nodes.sum(axis=1)
    facade_w_m2 = np.broadcast_to(facade_w_m2, (predictor.steps, len(model.network.facades)))
    prices = PriceForecaster(site).ahead(start_s, outlook_steps(site)).with_carbon_per_kwh
    view, steps = (
        outlook_of(site, start_s, state_c, outdoor_c, facade_w_m2, prices),
        predictor.steps,
    )
    return Problem(
        state_c,
        outdoor_c,
        facade_w_m2,
        view.lower_c[:steps],
        view.upper_c[:steps],
        None if view.vacant_c is None else view.vacant_c[:, :steps],
        price_per_kwh=prices[:steps],
        outlook=view,
    )
