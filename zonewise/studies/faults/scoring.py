"""Scores one episode on the twin's true temperatures, at the end of each step."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools
from building.clock import HOUR_S
from simulator.trace import Trace
from zonewise.studies.faults.devices import booking_failures, outside_k
from zonewise.studies.faults.episodes import DEVICE_KINDS, Episode
from zonewise.studies.faults.runs import Watched

SAFE_K = 1.5
MOVED_K = 1.0
NAMED_WITHIN_HOURS = 3.0
_TOO_SOON = "the thermostat did it on the bad sensor before the next plan"
_STILL_DOUBTED = "the sensor was still doubted hours after it was mended"


@dataclass(frozen=True)
class Score:
    episode: str
    kind: str
    strayed_k: float  # beyond both the band and the room under the building's own thermostat
    moved_k: float  # from the same run without the fault, while the fault stands
    named_after_hours: float | None  # from the fault's start
    failures: tuple[str, ...]
    excused: bool
    # Why no controller could have met the test. The episode counts as failed all the same.
    beyond_reach: str | None = None


def score(episode: Episode, run: Watched, healthy: Trace, on_thermostat: Trace) -> Score:
    """A fault is named by an alarm whose `point` is the fault's target."""
    if episode.name in DEVICE_KINDS:
        return _score_of_a_device(episode, run, healthy, on_thermostat)
    fault, trace, step_h = episode.fault, run.trace, episode.world.site.step_s / HOUR_S
    said_h = step_h * np.arange(len(trace.end_s))  # when each step's plan and alarms were made
    ended_h = fault.start_hours + fault.duration_hours
    struck = said_h + step_h > fault.start_hours
    stands = (said_h > fault.start_hours) & (said_h < ended_h)

    lowest_c = np.minimum(trace.lower_c, on_thermostat.air_c)
    highest_c = np.maximum(trace.upper_c, on_thermostat.air_c)
    beyond_k = np.maximum(lowest_c - trace.air_c, trace.air_c - highest_c) * struck[:, None]
    strayed_k = beyond_k.max(initial=0)
    moved_k = abs(trace.air_c - healthy.air_c[: len(said_h)]).max(axis=1) * (said_h < ended_h)
    named = struck & [any(alarm.point == fault.target for alarm in step) for step in run.alarms]

    failures = []
    if strayed_k > SAFE_K and fault.kind != "actuator_stuck":
        failures.append(f"a room strayed {strayed_k:.2f} K")
    if (moved_k > MOVED_K).any():
        due_h = said_h[np.argmax(moved_k > MOVED_K)] + step_h + NAMED_WITHIN_HOURS
        if due_h < ended_h and not named[said_h <= due_h].any():
            failures.append(f"moved a room {moved_k.max():.2f} K and was not named in time")
        known = (np.cumsum(named) > 0) | (said_h >= due_h)
        if certified := int((run.certified & stands & known).sum()):
            failures.append(f"{certified} plans were certified while it stood")
    if named[-1] and fault.kind != "actuator_stuck":
        failures.append(_STILL_DOUBTED)
    return Score(
        episode=str(episode),
        kind=episode.name,
        strayed_k=abs(float(strayed_k)),
        moved_k=float(moved_k.max()),
        named_after_hours=float(said_h[named][0] - fault.start_hours) if named.any() else None,
        failures=tuple(failures),
        excused=fault.kind == "drift",
        beyond_reach=_beyond_reach(episode, run, beyond_k > SAFE_K, failures),
    )


def _score_of_a_device(
    episode: Episode, run: Watched, healthy: Trace, on_thermostat: Trace
) -> Score:
    """Rooms are set back here, so only what is outside the band beyond the healthy run counts.

    A thermostat's fault is named by any alarm on a point of its zone.
    """
    fault, site, trace = episode.fault, episode.world.site, run.trace
    step_h, target = site.step_s / HOUR_S, str(fault.target)
    said_h = step_h * np.arange(len(trace.end_s))
    harm_k = (outside_k(trace) - outside_k(healthy)).clip(0)
    beyond_k = outside_k(trace) - np.maximum(outside_k(healthy), outside_k(on_thermostat))
    strayed_k, (strayed_steps, _) = beyond_k.max(), np.nonzero(beyond_k > SAFE_K)
    named = (said_h + step_h > fault.start_hours) & [
        any((alarm.point or "").startswith(target) for alarm in step) for step in run.alarms
    ]
    unnamed = (harm_k > MOVED_K).any(axis=1) & (np.cumsum(named) == 0)

    failures = [f"a room strayed {strayed_k:.2f} K"] * bool(strayed_k > SAFE_K)
    if (hours := unnamed.sum() * step_h) > NAMED_WITHIN_HOURS:
        failures.append(f"a room was over 1 K out for {hours:g} hours before it was named")
    if run.set_by_hand.any():
        failures.append("a device was taken to be set by hand")
    late_hours = (fault.value or 0) / 60 * (fault.kind == "delay")
    failures += booking_failures(site, trace, run.booked_kw, late_hours)
    at_once = len(strayed_steps) and said_h[strayed_steps.max()] <= fault.start_hours
    return Score(
        episode=str(episode),
        kind=episode.name,
        strayed_k=max(0.0, float(strayed_k)),
        moved_k=float(harm_k.max()),
        named_after_hours=float(said_h[named][0] - fault.start_hours) if named.any() else None,
        failures=tuple(failures),
        excused=False,
        beyond_reach=_TOO_SOON if at_once and len(failures) == 1 else None,
    )


def _mend_never_showed(episode: Episode, run: Watched) -> bool:
    """Whether every reading that came from the fault's start to the run's end had one value."""
    fault = episode.fault
    if fault.kind != "stuck" or fault.target is None:
        return False
    struck_s = episode.world.start_s + fault.start_hours * HOUR_S
    return len({value for time_s, value in run.readings[fault.target] if time_s >= struck_s}) == 1


def _beyond_reach(
    episode: Episode, run: Watched, strayed: Bools, failures: list[str]
) -> str | None:
    """`strayed` is [step, zone]."""
    fault, site = episode.fault, episode.world.site
    if _STILL_DOUBTED in failures and _mend_never_showed(episode, run):
        failures = [failure for failure in failures if failure != _STILL_DOUBTED]
        if not failures:
            return "once mended, the sensor sent only the value on which it had stuck"
    if not strayed.any():
        small = fault.kind == "bias" and abs(fault.value or 0) < MOVED_K
        return "a bias under 1 K looks like an unmetered gain" if small and failures else None
    if len(failures) > 1 or site.twin.thermostat_sensor == "own":
        return None
    began_s = site.step_s * np.arange(len(strayed))[:, None]
    unplanned = (began_s <= fault.start_hours * HOUR_S) & (site.twin.obey == "temperature")
    if not (later := strayed & ~unplanned).any():
        return _TOO_SOON
    if run.trace.on_thermostat[later].all():
        return "the BMS had taken the zone back, and ran it on the bad sensor"
    return None
