"""The statement of how far a plan can be trusted."""

from pydantic.dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """With probability `confidence` over the history, occupancy takes the plan out of the band
    with probability at most `risk_bound`. `certified` says that this meets the site's ε.
    """

    method: str
    scenarios: int
    support: int
    risk_bound: float
    confidence: float
    certified: bool
    reason: str
    left_out: int = 0  # past days that shaped nothing, and that the bound counts as broken
    # How the plan reacts: `thermostat`, `affine` or `fixed`, or a list where zones differ.
    policy: str = "fixed"
