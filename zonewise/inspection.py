"""Describes a site, and listens to its points without writing anything."""

import time
from itertools import compress
from typing import Any

from building.bus.address import broker_from_url
from building.bus.link import Link
from building.bus.rejections import Rejections
from building.bus.reports import PointStatus
from building.network import build_network
from building.reduction import planning_network
from building.site import Site
from controller.planning.prediction import decision_variables
from controller.readings.inbox import Inbox
from controller.scenario.calibrated import fewest_scenarios
from controller.scenario.sizes import stage_size
from controller.supervision.plant_limits import why_uncertifiable
from zonewise.feed_check import FeedCheck
from zonewise.lifetime import stop_event
from zonewise.resources import longest_cycle_s, needed_mb


def describe(site: Site) -> dict[str, Any]:
    days = fewest_scenarios(site.planning.epsilon, site.planning.beta)
    facts = {"name": site.name, "learns": site.learns, "days_to_calibrate": days}
    facts["never_certified"] = why_uncertifiable(site)
    facts |= {"memory_mb": needed_mb(site), "first_year_memory_mb": needed_mb(site, 365)}
    facts["longest_cycle_s"] = longest_cycle_s(site)
    return facts | (_thermostats(site) if site.learns else _fabric(site))


def _thermostats(site: Site) -> dict[str, Any]:
    zones = {
        zone.id: {
            "label": zone.label,
            "floor_area_m2": zone.floor_area_m2,
            "thermostats": " and ".join(compress(("heating", "cooling"), has)),
        }
        for zone, has in zip(site.zones, site.has_plant.T, strict=True)
    }
    return {"zones": zones}


def _fabric(site: Site) -> dict[str, Any]:
    network, planning = build_network(site), site.planning
    variables, planned = decision_variables(site), planning_network(site)
    rows = zip(site.zones, network.heat_loss_w_k(), site.input_limits.tolist(), strict=True)
    return {
        "states": len(network.capacity_j_k),
        "planned_states": len(planned.capacity_j_k),
        "reduction_error_k": round(planned.reduction.error_k, 3) if planned.reduction else 0.0,
        "decision_variables": variables,
        "first_stage": stage_size(0, variables, planning.epsilon, planning.beta),
        "zones": {
            zone.id: {
                "label": zone.label,
                "floor_area_m2": zone.floor_area_m2,
                "heat_loss_w_k": round(float(loss_w_k), 1),
                "max_blind_closed": blind,
                "max_heating_w_m2": heating,
                "max_cooling_w_m2": cooling,
            }
            for zone, loss_w_k, (blind, heating, cooling) in rows
        },
    }


def listen(
    site: Site, broker_url: str, seconds: float
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return each point's and feed's last value, age and fault, and warnings about the feeds.

    They are judged as the controller would judge them.
    """
    inbox, stop = Inbox(site, Rejections()), stop_event()
    feeds = FeedCheck(site, inbox)
    link = Link(broker_from_url(broker_url), dict.fromkeys([*inbox.points_on, *feeds.topics], 0))
    link.open()
    feeds.start(stop, time.time())
    deadline = time.monotonic() + seconds
    while (time.monotonic() < deadline or feeds.fetching) and not stop.is_set():
        for message in link.receive(0.1):
            if message.topic in feeds.topics:
                feeds.receive(message, time.time())
            if inbox.hears(message.topic):
                inbox.receive(message, time.time(), between_ticks=False)
        inbox.take_accepted()
        feeds.take_fetched(time.time())
    link.close()
    now_s, refused = time.time(), link.subscriber.refused

    def row(source: str | None, point: PointStatus) -> dict[str, Any]:
        refusal = source in refused and f"the broker refuses the subscription ({refused[source]})"
        return {"topic": source, **point.model_dump(), "fault": refusal or point.fault}

    points = {name: row(inbox.points[name].topic, p) for name, p in inbox.status(now_s).items()}
    points |= {name: row(*found) for name, found in feeds.status(now_s).items()}
    return points, feeds.warnings(now_s)
