"""Says why logs gave no model, from what is and is not in them."""

import numpy as np

from building.clock import DAY_S
from zonewise.identify.logs import Logs

_MOVED_K = 1.5  # within the usual day
_LEAST_DIFFERENCE_K = 5.0
_ENOUGH_DAYS = 14


def for_a_poor_fit(logs: Logs, *, uncertain: bool) -> str:
    """`uncertain` is for parameters that are not pinned down, rather than for bad forecasts."""
    day = DAY_S // logs.step_s
    by_day_c = logs.indoor_c[: len(logs.indoor_c) // day * day].reshape(-1, day, len(logs.zone_ids))
    ranges_k = np.ptp(by_day_c, axis=1)
    mends = []
    if uncertain and not (ranges_k >= _MOVED_K).sum() >= (~np.isnan(ranges_k)).sum() / 3:
        mends.append("move the setpoint by 2 K or more for some hours each day")
    if np.nanmean(abs(logs.indoor_c - logs.outdoor_c[:, None])) < _LEAST_DIFFERENCE_K:
        mends.append("log in a season with a greater difference between indoors and out")
    if (~np.isnan(ranges_k)).all(axis=1).sum() < _ENOUGH_DAYS:
        mends.append("log two weeks or more")
    absent = {"the sun (--solar)": logs.ghi_w_m2, "head counts (--people)": logs.people}
    if names := [name for name, values in absent.items() if not np.nanmax(values) > 0]:
        mends.append(f"add {' and '.join(names)}")
    if logs.heat_is_a_share:
        mends.append(
            "meter the heat, as a valve's position or a run time tells little of it where the "
            "flow temperature changes or a radiator lags"
        )
    otherwise = (
        "ventilation, open windows or other heaters may move the rooms, and this model has no "
        "place for them"
    )
    return "; ".join([*mends, f"failing that, {otherwise}" if mends else otherwise])


def for_too_few_days(logs: Logs, needed_days: int) -> str:
    gaps = {
        "the indoor temperature": logs.indoor_c,
        "the outdoor temperature": logs.outdoor_c,
        "the heating or cooling": logs.heating_w + logs.cooling_w,
        "the sun": logs.ghi_w_m2,
        "the head count": logs.people,
        "the blind": logs.blind_closed,
    }
    shares = {
        name: float(np.isnan(values).mean()) if values.size else 0.0
        for name, values in gaps.items()
    }
    worst, span_days = (
        max(shares, key=shares.__getitem__),
        len(logs.outdoor_c) * logs.step_s / DAY_S,
    )
    if span_days < needed_days + 1 or not shares[worst]:
        return f"log at least {needed_days} days without a gap, and better two weeks"
    return (
        f"{worst} is missing for {shares[worst]:.0%} of the {span_days:.0f} days. Check that the "
        "dates were read rightly (--date-order, --timezone) and that the files overlap; for a log "
        "written on change, raise --max-gap-minutes"
    )
