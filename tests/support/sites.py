"""Sites, dates and data files for tests."""

import os
from functools import partial
from pathlib import Path

import pytest

from building.site import Site, load_site

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("ZONEWISE_DATA", ROOT.parent / "shared" / "data"))
ZONES = ("Z0001", "Z0002", "Z0003")
JULY_S = 1_784_088_000  # 2026-07-15 00:00 in New York
JANUARY_S = 1_768_453_200


def real_data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent; see ZONEWISE_DATA")
    return path


def example(name, /, **changes):
    content = load_site(name).model_dump()
    for key, value in changes.items():
        content[key] = content[key] | value if isinstance(value, dict) else value
    return Site.model_validate(content)


home, office = partial(example, "home"), partial(example, "office")


def with_fluxes(site):
    """The same site with plant that takes fluxes."""
    content = site.model_dump()
    for group in (*content["heating"], *content["cooling"]):
        group["thermostat"] = False
    return Site.model_validate(content | {"twin": content["twin"] | {"obey": "flux"}})


def lumped_site(zones):
    room = {"floor_area_m2": 20, "lumped": {"air_j_k": 2e6, "to_outdoors_w_k": 30}}
    rooms = [room | {"id": f"room-{number}"} for number in range(zones)]
    return home(zones=rooms, elements=[], twin={"bedrooms": None})
