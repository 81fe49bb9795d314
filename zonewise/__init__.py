"""A building climate controller that plans for uncertain occupancy and says how sure it is."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from building.certificate import Certificate as Certificate
    from building.errors import InputError as InputError
    from building.site import Site as Site
    from building.site import load_site as load_site
    from controller.planning.plan import Plan as Plan
    from controller.planning.qp import SolveError as SolveError
    from zonewise.api import Evaluation as Evaluation
    from zonewise.api import evaluate as evaluate
    from zonewise.api import plan as plan

_MODULE_OF = {
    "Certificate": "building.certificate",
    "Evaluation": "zonewise.api",
    "InputError": "building.errors",
    "Plan": "controller.planning.plan",
    "Site": "building.site",
    "SolveError": "controller.planning.qp",
    "evaluate": "zonewise.api",
    "load_site": "building.site",
    "plan": "zonewise.api",
}
__all__ = list(_MODULE_OF)


def _refuse_if_hidden(package: str) -> None:
    """Our other packages have everyday names, and a user's own file of that name comes first."""
    spec, ours = find_spec(package), Path(__file__).resolve().parents[1] / package
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
        raise ImportError(
            f"{spec.origin} hides zonewise's own package {package!r}; rename it, or run from "
            "another folder"
        )


for _package in ("building", "controller", "simulator"):
    _refuse_if_hidden(_package)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `zonewise --help` does not wait for NumPy.
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'zonewise' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)
