"""The twin says so if no controller ever steered it."""

import sys

from tests.support.processes import cli
from tests.support.sites import ROOT

WARNING = "no controller ever steered"


def test_a_twin_warns_only_if_it_was_never_steered_and_exits_0_all_the_same(processes, mosquitto):
    twin = "twin --speed max --steps 2 --broker", mosquitto.url, "--timeout"
    assert WARNING in cli(*twin, 0.05).stderr
    example = ROOT / "examples" / "proportional_controller.py"
    processes.start(sys.executable, example, mosquitto.port)
    assert WARNING not in cli(*twin, 30).stderr
