"""What the ledger shows so far, or how much longer it needs."""

import math

from building.bus.reports import SavingsDay, SavingsReport
from building.site.operation import Savings
from controller.savings.estimate import CONFIDENCE, Estimate, blocks_short
from controller.savings.ledger import MAX_DAYS


def report_of(
    settings: Savings,
    source: str,
    days: list[SavingsDay],
    found: Estimate | None,
    unscored: dict[str, int],
) -> SavingsReport:
    if found:
        blocks = found.blocks_needed
    else:
        blocks = settings.one_block_in * max(
            blocks_short(days, plain=kind) for kind in (True, False)
        )
    days_needed = settings.block_days * math.ceil(blocks) if math.isfinite(blocks) else None
    if source == "none" or (days_needed or 0) > MAX_DAYS:
        days_needed = None
    cost, energy, comfort = (found and found.saving(index) for index in range(3))
    return SavingsReport(
        source=source,
        confidence=CONFIDENCE,
        plain_days=sum(day.plain for day in days),
        planned_days=sum(not day.plain for day in days),
        days_needed=days_needed,
        cost=cost,
        energy_kwh=energy,
        outside_hours=comfort,
        unscored_days=unscored,
    )
