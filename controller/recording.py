"""Records what the controller's core is given, so that a run can be played again."""

import base64
import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from building.bus.topics import Message
from building.errors import InputError
from building.site import Site, load_site, write_site
from controller.core import Controller
from controller.history.store import FILE_NAME, Store

log = logging.getLogger(__name__)

_EVENTS = "events.jsonl"


class Recorder:
    """A directory with the site, a copy of the store at the start, and every call since."""

    def __init__(self, directory: Path, site: Site, store: Store, *, shadow: bool) -> None:
        if (directory / _EVENTS).exists() or (directory / FILE_NAME).exists():
            raise InputError(f"{directory}: holds a recording or a store; --record a new directory")
        directory.mkdir(parents=True, exist_ok=True)
        write_site(site, directory / "site.toml", "The site as it was when this run was recorded.")
        store.backup(directory / FILE_NAME)
        self._path: Path | None = directory / _EVENTS
        self._lines: list[str] = []
        self._note(event="start", shadow=shadow)

    def received(self, message: Message, now_s: float | None, between_ticks: bool) -> None:
        payload = base64.b64encode(message.payload).decode()
        fields = {"topic": message.topic, "payload": payload, "retain": message.retain}
        fields |= {"backlog": True} if message.backlog else {}
        self._note(event="receive", now_s=now_s, between_ticks=between_ticks, **fields)

    def ticked(self, now_s: float) -> None:
        self._note(event="tick", now_s=now_s)

    def refused(self, topics: set[str]) -> None:
        self._note(event="refused", topics=sorted(topics))

    def stepped(self, controller: Controller, now_s: float, sent: list[Message]) -> None:
        fitted = (learner := controller.source.learner) and learner.concluded_now
        self._note(
            event="step", now_s=now_s, sent=_as_text(sent), **{"fitted": True} if fitted else {}
        )
        self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        try:
            if self._path and lines:
                with self._path.open("a", encoding="utf-8") as file:
                    file.writelines(lines)
        except OSError as error:
            log.error("the recording stops here: %s", error)
            self._path = None

    def _note(self, **event: Any) -> None:
        self._lines.append(json.dumps(event) + "\n")


@dataclass
class Replayed:
    steps: int = 0
    different_steps: int = 0
    first_difference: str | None = None


def replay(directory: Path, site: Site | None = None) -> Replayed:
    """Run the recording through a fresh core, leaving the directory as it is."""
    site = site or load_site(directory / "site.toml")
    recorded, store = Store(directory, create=False), Store(None)
    recorded.db.backup(store.db)
    recorded.close()
    result, events = Replayed(), _events(directory / _EVENTS)
    try:
        controller = Controller(site, store, shadow=next(events)["shadow"])
        for event in events:
            if event["event"] == "receive":
                payload, backlog = base64.b64decode(event["payload"]), "backlog" in event
                message = Message(event["topic"], payload, event["retain"], backlog)
                controller.receive(message, event["now_s"], between_ticks=event["between_ticks"])
            elif event["event"] == "refused":
                controller.refused_topics = set(event["topics"])
            elif event["event"] == "tick":
                controller.inbox.tick(event["now_s"])
            else:
                if learner := controller.source.learner:
                    learner.may_conclude = "fitted" in event
                sent = _as_text(controller.step(event["now_s"])[:-1])
                result.steps += 1
                if sent != event["sent"]:
                    result.different_steps += 1
                    result.first_difference = result.first_difference or _first(event["sent"], sent)
    except (KeyError, TypeError, ValueError, StopIteration, OSError) as error:
        raise InputError(f"{directory / _EVENTS}: not a whole recording: {error!r}") from error
    return result


def _events(path: Path) -> Iterator[dict[str, Any]]:
    with path.open(encoding="utf-8") as file:
        # A last line without its end was cut short by a crash.
        yield from (json.loads(line) for line in file if line.endswith("\n"))


def _as_text(messages: list[Message]) -> list[str]:
    return [f"{message.topic} {message.payload.decode()}" for message in messages]


def _first(recorded: list[str], replayed: list[str]) -> str:
    pairs = zip([*recorded, "nothing"], [*replayed, "nothing"], strict=False)
    return next(f"recorded {old}, replayed {new}" for old, new in pairs if old != new)
