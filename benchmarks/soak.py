"""A long run over Mosquitto with crashes and broker restarts, and then a flood of readings."""

import tempfile
from pathlib import Path

from tests.support.endurance import flood, soak
from tests.support.processes import Processes


def main():
    with tempfile.TemporaryDirectory() as directory, Processes(Path(directory)) as processes:
        faults, (early_mb, late_mb) = soak(processes, steps=30 * 96, upsets=20)
        print(
            faults, f"memory from day 18 to day 30: {early_mb:.0f} to {late_mb:.0f} MB", flush=True
        )
        waits_s, memory_mb, rate = flood(processes, seconds=60)
    print(
        f"flood of {rate:.0f} a second: "
        f"longest wait for a setpoint {max(waits_s):.2f} s; "
        f"memory {memory_mb[5]:.0f} to {memory_mb[-1]:.0f} MB"
    )
    raise SystemExit(any(faults.values()) or late_mb > 1.1 * early_mb)


if __name__ == "__main__":
    main()
