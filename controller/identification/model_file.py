"""A learnt model as a file, to carry it from `identify` to a controller."""

from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from building.errors import InputError
from building.site import Site
from building.text import MEGABYTE, read_text
from controller.history.store import from_json, to_json
from controller.identification.bill import KNOTS_C, WEEK_HOURS
from controller.identification.fitting import VARIANTS
from controller.identification.model import Model, layout_of
from controller.identification.rooms import HOURS

FORMAT = 2
MAX_BYTES = 5 * MEGABYTE


def write_model(path: Path, site: Site, model: Model) -> None:
    content = {"format": FORMAT, "layout": layout_of(site), "model": model.dump()}
    path.write_text(to_json(content), encoding="utf-8")


def read_model(path: Path, site: Site) -> Model:
    """Raises InputError."""
    text = read_text(path, MAX_BYTES)
    try:
        content = from_json(text)
        if content["format"] not in range(1, FORMAT + 1):
            raise InputError(f"{path}: this release reads up to format {FORMAT}; upgrade zonewise")
        if content["layout"] != layout_of(site):
            raise InputError(
                f"{path}: is for a step and zones of {content['layout']!s:.200}, and the site has "
                f"{layout_of(site)}; give identify the same --site"
            )
        model = Model.restored(content["model"])
        _check(model, site)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: not a model that identify wrote: {error!r:.100}") from error
    return model


def _check(model: Model, site: Site) -> None:
    def parts(each: Model) -> tuple[Any, ...]:
        return (
            *astuple(each.rooms),
            *astuple(each.plant),
            each.error_k,
            each.unexplained_share,
            each.days,
        )

    found, shapes = [*parts(model)], [np.shape(part) for part in parts(Model.unfitted(site))]
    found += astuple(model.all_rooms)[1:]
    shapes += [(VARIANTS + 1, *shape) for shape in shapes[1:5]]
    if model.all_bills:
        found += astuple(model.all_bills)
        shapes += [(VARIANTS + 1, 2, 2, len(KNOTS_C)), (VARIANTS + 1, 2), (2, HOURS + WEEK_HOURS)]
    numbers = [np.asarray(part, dtype=float) for part in found]
    if [part.shape for part in numbers] != shapes or not all(np.isfinite(n).all() for n in numbers):
        raise ValueError("its numbers are missing or of the wrong shape")
    weights = model.all_rooms.weights
    if weights.min() < 0 or not np.allclose(weights.sum(axis=-1), 1):
        raise ValueError("its rooms are not stable")
