"""How long plans take while browsers stall or poll without pause, against no browser at all."""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.support.browsers import stalled
from tests.support.processes import Processes, cli
from zonewise.lifetime import free_port

STEPS, POLLERS = 32, 4


def plan_seconds(browsers):
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        processes = stack.enter_context(Processes(directory))
        broker, port = processes.mosquitto(), free_port()
        _, seen = processes.controller(broker, "--clock=bus", "--web", port)
        if browsers == "stalled":
            stack.enter_context(stalled(port))
        for _ in range(POLLERS if browsers == "polling" else 0):
            processes.start(sys.executable, "-m", "tests.support.browsers", port, 120)
        cli(f"twin --broker {broker.url} --speed 3600 --lock-step --steps {STEPS}")
        seconds = {
            status["last_good_cycle"]: status["plan_seconds"] for status in seen.on("/status")
        }
    return np.array([each for each in seconds.values() if each][1:])  # the first fills the caches


def main():
    alone_s = np.median(plan_seconds(None))
    print(f"a cycle with no browser: {alone_s:.3f} s")
    for browsers in ("stalled", "polling"):
        seconds = plan_seconds(browsers)
        print(
            f"with {browsers} browsers: {np.median(seconds) / alone_s:.2f} times that; "
            f"the longest {seconds.max():.3f} s"
        )


if __name__ == "__main__":
    main()
