"""Makes the twin that a world calls for."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World, make_plant


@contextmanager
def running_twin(
    world: World,
    kind: str,
    duration_s: float,
    on_step: Callable[[Trace], None] = lambda step: None,
    external: tuple[str, ...] = (),
) -> Iterator[Twin]:
    """`kind` is the physics for the site's own fabric, unless the world has an EnergyPlus file."""
    if world.building is None:
        with closing(make_plant(world, kind, duration_s)) as plant:
            yield Twin(world, plant, on_step, external)
        return
    from simulator.buildings.twin import BuildingPlant, BuildingTwin, refuse_what_it_cannot_do

    refuse_what_it_cannot_do(world, external)
    with closing(BuildingPlant(world, duration_s)) as building:
        yield BuildingTwin(world, building, on_step, external)
