"""The models that have been adopted, and which of them is in use."""

import uuid
from dataclasses import asdict, dataclass
from typing import Any

from building.site import Site
from controller.identification.model import Model, layout_of
from controller.identification.trial import Errors

STATE_KEY = "models"
# These two are written by `zonewise model`, and only read by the daemon.
PINNED_KEY, OFFERED_KEY = "model_pinned", "model_offered"
KEPT = 30


@dataclass(frozen=True)
class Version:
    number: int
    adopted_s: float
    model: Model
    errors: Errors | None  # on the days that it was tried on

    def dump(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Version":
        errors = saved["errors"] and Errors(**saved["errors"])
        return cls(saved["number"], saved["adopted_s"], Model.restored(saved["model"]), errors)


def offer_of(site: Site, model: Model) -> dict[str, Any]:
    return {"id": uuid.uuid4().hex, "layout": layout_of(site), "model": model.dump()}


class Versions:
    """Version 0 is no model at all, and so the plain schedule."""

    def __init__(self, site: Site) -> None:
        self._layout = layout_of(site)
        self._unfitted = Version(0, 0.0, Model.unfitted(site), None)
        self.kept: list[Version] = []
        self.pinned: int | None = None
        self._last_number, self._offer_taken = 0, ""
        self._unsaved = False

    @property
    def newest(self) -> Version:
        return self.kept[-1] if self.kept else self._unfitted

    @property
    def in_use(self) -> Version:
        every = (self._unfitted, *self.kept)
        return next((version for version in every if version.number == self.pinned), self.newest)

    def adopt(self, model: Model, now_s: float, errors: Errors | None) -> None:
        self._last_number += 1
        self.kept.append(Version(self._last_number, now_s, model, errors))
        if len(self.kept) > KEPT:
            del self.kept[self.kept[0].number == self.pinned]
        self._unsaved = True

    def take(self, offered: dict[str, Any], now_s: float) -> None:
        """Adopt a model that was fitted elsewhere, once."""
        if offered["id"] != self._offer_taken and offered["layout"] == self._layout:
            self._offer_taken = offered["id"]
            self.adopt(Model.restored(offered["model"]), now_s, None)

    def dump(self) -> dict[str, Any] | None:
        """Only after a change, as the models are large."""
        if not self._unsaved:
            return None
        self._unsaved = False
        return {
            "layout": self._layout,
            "last_number": self._last_number,
            "offer_taken": self._offer_taken,
            "kept": [version.dump() for version in self.kept],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Models of other zones, or of another step, are left behind."""
        self._last_number, self._offer_taken = saved["last_number"], saved["offer_taken"]
        if saved["layout"] == self._layout:
            self.kept = [Version.restored(version) for version in saved["kept"]]
