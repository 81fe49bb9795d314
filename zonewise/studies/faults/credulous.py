"""The controller with its checks taken out, to show that the campaign can fail."""

from collections.abc import Iterator

from building.arrays import Floats
from building.bus.reports import Alarm
from building.site import Site
from controller.core import Controller
from controller.fault_detection.counter import Count
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.thermometer import Expected, Heard, Verdict
from controller.history.store import Store


class CredulousDetector(FaultDetector):
    def weigh_weather(self, start_s: float) -> None:
        """Believes it."""

    def weigh_count(self, zone: str, count: Count) -> None:
        """Believes it."""

    def weigh_reading(self, zone: str, heard: Heard | None, expected: Expected) -> Verdict:
        return Verdict.BELIEVE

    def watch(self, boundary_s: float, read_c: Floats, estimated_c: Floats) -> None:
        """Looks away."""

    def alarms(self) -> Iterator[Alarm]:
        return iter(())

    def objections(self) -> list[str]:
        return []


class CredulousController(Controller):
    detector_type = CredulousDetector

    def __init__(self, site: Site, store: Store) -> None:
        unbounded = site.estimation.model_copy(update={"max_gain_w_m2": 1e12})
        super().__init__(site.model_copy(update={"estimation": unbounded}), store)
