"""The incremental scenario algorithm."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar


class Supported(Protocol):
    @property
    def support(self) -> tuple[int, ...]: ...


SolutionT = TypeVar("SolutionT", bound=Supported)


@dataclass(frozen=True)
class Stop(Generic[SolutionT]):
    solution: SolutionT
    stage: int
    scenarios: int


def incremental(
    solve_first: Callable[[int], SolutionT],
    sizes: Iterable[int],
    available: int,
    *,
    strict: bool = False,
    hopeless: float = math.inf,
) -> Stop[SolutionT] | None:
    """Add scenarios stage by stage until stage j has at most j support scenarios.

    `solve_first(n)` solves with the first n scenarios of an order that ignores their values.
    `strict` asks for fewer than j, as the paper's listing prints it.
    Returns None if the scenarios run out first, or a support is larger than `hopeless`.
    """
    for stage, size in enumerate(sizes):
        if size > available:
            break
        solution = solve_first(size)
        support = len(solution.support)
        if support < stage or (support == stage and not strict):
            return Stop(solution, stage, size)
        if support > hopeless:
            break
    return None
