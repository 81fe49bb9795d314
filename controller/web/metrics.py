"""The board as Prometheus metrics."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from building.bus.reports import Status
from building.input_kinds import INPUT_FIELDS
from controller.web.board import Board


class BoardCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        health, (status, schedule, _) = self._board.health(), self._board.snapshot
        yield self._one("healthy", "1 while /healthz answers 200", health.healthy)
        yield self._one("broker_connected", "1 while connected", health.broker_connected)
        yield self._one("last_plan_age_seconds", "Since the last good plan", health.last_plan_age_s)
        if status:
            yield self._one("plan_duration_seconds", "Of the last cycle", status.plan_seconds)
            yield self._many("alarm", "1 while raised", "code", {a.code: 1 for a in status.alarms})
            yield self._point_alarms(status)
            ours = {name: zone.in_heartbeat for name, zone in status.zones.items()}
            yield self._many("zone_in_heartbeat", "0 while the BMS should run it", "zone", ours)
            ages_s = {name: point.age_s for name, point in status.points.items()}
            yield self._many("point_age_seconds", "Since the last good reading", "point", ages_s)
            values = {name: point.value for name, point in status.points.items()}
            yield self._many("point_value", "The last good reading", "point", values)
            falling_back = {name: zone.mode == "fallback" for name, zone in status.zones.items()}
            yield self._many("zone_fallback", "1 in the mode fallback", "zone", falling_back)
            realised = status.audit.realised_risk if status.audit else None
            yield self._one("realised_risk_ratio", "Share of audited plans broken", realised)
            yield from self._comfort(status)
            rejected = CounterMetricFamily(
                "zonewise_rejected_messages", "Messages refused", labels=["site", "cause"]
            )
            for cause, count in status.rejected.items():
                rejected.add_metric([self._board.facts.name, cause], count)
            yield rejected
        if schedule:
            certificate = schedule.certificate
            yield self._one("certified", "1 if the plan is certified", certificate.certified)
            yield self._one("risk_bound_ratio", "The certificate's bound", certificate.risk_bound)
            yield self._one("scenarios", "Used by the plan", certificate.scenarios)
            yield self._one("history_days", "Usable days held", schedule.history.days_held)
            for name in INPUT_FIELDS:
                planned = {
                    zone: getattr(step, name) for zone, step in schedule.steps[0].zones.items()
                }
                yield self._many(f"planned_{name}", "For the present step", "zone", planned)

    def _comfort(self, status: Status) -> Iterator[Metric]:
        if comfort := status.comfort:
            for name, text, share in (
                ("promised", "At most this share of occupied time outside", comfort.promised_share),
                ("outside", "The share that was, over 60 days", comfort.outside_share),
                ("beyond_plant", "The part that no care mended", comfort.beyond_plant_share),
                ("bound", "The most that the rest can be by now", comfort.bound),
                ("arrivals_outside", "Arrivals to a room outside", comfort.arrivals_outside_share),
            ):
                yield self._one(f"comfort_{name}_ratio", text, share)
        zones = status.zones.items()
        for name, text, values in (
            ("outside_ratio", "Of occupied time", {z: each.outside_share for z, each in zones}),
            ("care", "From 0 to 1", {z: each.care for z, each in zones}),
            ("vacant", "1 on the vacant band", {z: each.band == "vacant" for z, each in zones}),
        ):
            yield self._many(f"zone_{name}", text, "zone", values)

    def _point_alarms(self, status: Status) -> Metric:
        labels = ["site", "code", "point"]
        gauge = GaugeMetricFamily("zonewise_point_alarm", "1 while raised", labels=labels)
        for code, point in sorted({(a.code, a.point) for a in status.alarms if a.point}):
            gauge.add_metric([self._board.facts.name, code, point], 1)
        return gauge

    def _one(self, name: str, text: str, value: float | None) -> Metric:
        gauge = GaugeMetricFamily(f"zonewise_{name}", text, labels=["site"])
        if value is not None:
            gauge.add_metric([self._board.facts.name], float(value))
        return gauge

    def _many(self, name: str, text: str, label: str, values: Mapping[str, float | None]) -> Metric:
        gauge = GaugeMetricFamily(f"zonewise_{name}", text, labels=["site", label])
        for key, value in values.items():
            if value is not None:
                gauge.add_metric([self._board.facts.name, key], float(value))
        return gauge
