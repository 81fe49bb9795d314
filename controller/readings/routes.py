"""Finds the points that a message is for, where their topics may hold wildcards."""

from collections import defaultdict
from collections.abc import Iterable

from building.bus.topics import ROOT, Message, Topics, has_wildcard, matches
from building.site import Site
from building.site.points import FORECASTS
from controller.readings.points import Point

_COPY_WITHIN_S = 1.0  # a broker sends the copies of one message back to back


class Routes:
    def __init__(self, site: Site, points: Iterable[Point]) -> None:
        self.points_on: dict[str, list[Point]] = defaultdict(list)  # by topic or filter
        for point in (each for each in points if each.topic):
            self.points_on[point.topic].append(point)
        self._wildcards = list(filter(has_wildcard, self.points_on))
        root = Topics(site.name).root
        self._own_readings = f"{root}/sensor/", f"{root}/meter/"
        self._root, self._discovery = f"{root}/", f"{site.home_assistant.prefix}/device/{ROOT}_"
        forecasts = (entry for entry in site.inputs if entry.quantity in FORECASTS)
        self._no_readings = {entry.topic for entry in forecasts}
        self._no_readings |= {output.topic for output in site.outputs}
        self._last: tuple[Message, float] | None = None

    def points(self, topic: str) -> list[Point]:
        """Return the points that listen to a topic, by name or by a wildcard."""
        heard = [each for each in self._wildcards if self._hears(each, topic)]
        return [point for each in (topic, *heard) for point in self.points_on.get(each, ())]

    def _hears(self, wildcard: str, topic: str) -> bool:
        """Leave out commands and forecasts, and zonewise's topics unless they are asked for."""
        if topic in self._no_readings or topic.startswith(self._discovery):
            return False
        if topic.startswith(self._root) and not topic.startswith(self._own_readings):
            return False
        asked_for = wildcard.startswith(f"{ROOT}/") or not topic.startswith(f"{ROOT}/")
        return asked_for and matches(wildcard, topic)

    def is_a_copy(self, message: Message, now_s: float) -> bool:
        """Whether the broker has just sent this message already, for another of our filters."""
        topic = message.topic
        if (topic in self.points_on) + sum(matches(each, topic) for each in self._wildcards) < 2:
            return False
        if self._last and self._last[0] == message and abs(now_s - self._last[1]) < _COPY_WITHIN_S:
            return True
        self._last = message, now_s
        return False
