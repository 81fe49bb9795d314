"""Draws the blocks of days on which the plain schedule runs."""

import zlib

import numpy as np

from building.clock import DAY_S, wall_clock_s
from building.site import Site


def day_of(site: Site, time_s: float) -> int:
    """The local date, as days since 1970."""
    return int(wall_clock_s(np.array([time_s]), site.timezone)[0] // DAY_S)


def block_of(site: Site, day: int) -> tuple[int, bool]:
    """The first day of this day's block, and whether the block is plain.

    One block in each round is, so that the seasons fall alike on both sides. The draw depends on
    the date, the site's name and its seed alone: a restart cannot change it, nor the weather.
    """
    settings = site.savings
    block = day // settings.block_days
    return block * settings.block_days, is_drawn(site, block, settings.one_block_in)


def is_drawn(site: Site, block: int, one_in: int, *, purpose: int = 0) -> bool:
    """Each purpose has draws of its own."""
    round_number, place = divmod(block, one_in)
    return bool(generator_of(site, round_number, purpose=purpose).integers(one_in) == place)


def generator_of(site: Site, number: int, *, purpose: int) -> np.random.Generator:
    seeds = [site.savings.seed, zlib.crc32(site.name.encode()), number]
    return np.random.default_rng([*seeds, purpose] if purpose else seeds)
