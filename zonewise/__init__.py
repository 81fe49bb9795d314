"""A building climate controller that plans for uncertain occupancy and says how sure it is."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zonewise.api import (
        Certificate,
        Evaluation,
        InputError,
        Plan,
        Site,
        SolveError,
        evaluate,
        load_site,
        plan,
    )

__all__ = [
    "Certificate",
    "Evaluation",
    "InputError",
    "Plan",
    "Site",
    "SolveError",
    "evaluate",
    "load_site",
    "plan",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `zonewise --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'zonewise' has no attribute {name!r}")
    from zonewise import api

    return getattr(api, name)
