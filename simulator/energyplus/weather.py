"""Writes the twin's weather as the EPW file that EnergyPlus reads."""

from datetime import UTC, datetime

import numpy as np

from building.clock import HOUR_S
from simulator.surroundings import Surroundings


def epw(surroundings: Surroundings, first_day: datetime, days: int, offset_h: int) -> str:
    """The twin's own weather for these days of standard time, with a light wind and dry air."""
    location = surroundings.site.location
    wall_s = first_day.timestamp() + HOUR_S * np.arange(24.0 * days)
    at_end = surroundings.sky(wall_s + (1 - offset_h) * HOUR_S)
    middle = surroundings.sky(wall_s + (0.5 - offset_h) * HOUR_S)
    last = datetime.fromtimestamp(wall_s[-1], UTC)
    lines = [
        f"LOCATION,site,-,-,twin,0,{location.latitude_deg},{location.longitude_deg},{offset_h},0",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,Yes,0,0,0",
        "COMMENTS 1,",
        "COMMENTS 2,",
        f"DATA PERIODS,1,1,Data,{first_day:%A},{first_day:%m/%d/%Y},{last:%m/%d/%Y}",
    ]
    for row, time_s in enumerate(wall_s):
        hour, air_c = datetime.fromtimestamp(time_s, UTC), at_end.outdoor_c[row]
        sun = (middle.ghi_w_m2[row], middle.dni_w_m2[row], middle.dhi_w_m2[row])
        lines.append(
            f"{hour.year},{hour.month},{hour.day},{hour.hour + 1},60,?,"
            f"{air_c:.2f},{air_c - 10:.1f},"
            f"50,101325,9999,9999,9999,{sun[0]:.0f},{sun[1]:.0f},{sun[2]:.0f},0,0,0,0,180,3,3,3,"
            "20,77777,9,999999999,0,0,0,88,0.2,0,0"
        )
    return "\n".join(lines) + "\n"
