"""Fits a new model once a day, away from the control loop, and adopts it if it is better."""

import logging
import sqlite3
import threading
from concurrent.futures import Future
from contextlib import closing, nullcontext
from typing import Any, TypeAlias

from building.clock import DAY_S
from building.site import Site
from controller.history.store import Store
from controller.identification.logs import read_logs
from controller.identification.model import Model
from controller.identification.trial import Trial, try_a_fit
from controller.identification.versions import OFFERED_KEY, PINNED_KEY, Versions

log = logging.getLogger(__name__)

_Outcome: TypeAlias = tuple[float, Trial | None]  # the days that were logged, and what they gave


class Learner:
    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self.versions = Versions(site)
        self.days_logged = 0.0
        self.fault: str | None = None  # why the last fit failed
        self.concluded_now = False  # a fit's outcome was taken in the last step
        # A replay says here when each outcome was taken, as that depends on the machine's speed.
        self.may_conclude = True
        self._begun_s = -float("inf")
        self._fitting: Future[_Outcome] | None = None

    @property
    def model(self) -> Model:
        return self.versions.in_use.model

    def step(self, now_s: float) -> None:
        """Never waits for a fit, unless the store is in memory and so has one connection."""
        self._obey(now_s)
        self.concluded_now = bool(self.may_conclude and self._fitting and self._fitting.done())
        if self._fitting and self.concluded_now:
            self._conclude(self._fitting, now_s)
            self._fitting = None
        elif self._fitting is None and not 0 <= now_s - self._begun_s < DAY_S:
            self._begun_s, self._fitting = now_s, Future()
            arguments = self._fitting, now_s, self.versions.newest.model
            if self._store.directory:
                threading.Thread(target=self._fit, args=arguments, name="fit", daemon=True).start()
            else:
                self._fit(*arguments)

    def _obey(self, now_s: float) -> None:
        try:
            self.versions.pinned = self._store.get(PINNED_KEY)
            if offered := self._store.get(OFFERED_KEY):
                self.versions.take(offered, now_s)
        except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
            self.fault = f"the choice of model cannot be read: {error!r:.200}"

    def _fit(self, outcome: "Future[_Outcome]", now_s: float, rival: Model) -> None:
        directory = self._store.directory
        try:
            opened = (
                closing(Store(directory, create=False)) if directory else nullcontext(self._store)
            )
            with opened as store:
                # The last step may be on its way to the store just now.
                logs = read_logs(store, self._site, now_s - self._site.step_s)
            outcome.set_result((logs.days(self._site), try_a_fit(self._site, logs, rival)))
        except Exception as error:
            outcome.set_exception(error)

    def _conclude(self, outcome: "Future[_Outcome]", now_s: float) -> None:
        if error := outcome.exception():
            log.error("the fit failed; the model stays as it is", exc_info=error)
            self.fault = f"{error!r:.200}"
            return
        (self.days_logged, trial), self.fault = outcome.result(), None
        if trial and trial.errors.beat(trial.rival_errors):
            self.versions.adopt(trial.model, now_s, trial.errors)
            log.info("adopted model %d", self.versions.newest.number)

    def dump(self) -> dict[str, Any]:
        return {"days_logged": self.days_logged}

    def restore(self, saved: dict[str, Any]) -> None:
        self.days_logged = saved["days_logged"]
