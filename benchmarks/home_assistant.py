"""Checks the controller's entities in a real Home Assistant, over Mosquitto on 127.0.0.1.

The argument is the Python that Home Assistant is installed for. A failed check ends the run.
"""

import json
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from building.site import example_text
from tests.support.processes import Processes, wait_for

BEDROOM = "climate.zonewise_home_west_bedroom"


@contextmanager
def home_assistant(python, folder, broker):
    """Yields a function that makes a service call, if given one, and returns all states."""
    host, log = Path(__file__).with_name("home_assistant_host.py"), folder / "home-assistant.log"
    command = python, "-P", host, folder / "config", str(broker.port)
    with log.open("a") as errors:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
        with subprocess.Popen(command, text=True, **pipes) as process:

            def states(**call):
                print(json.dumps(call), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline() or sys.exit(log.read_text()))

            try:
                yield states
            except AssertionError:
                print(states(), log.read_text(), sep="\n")
                raise


def start_controller(processes, broker, living_room):
    site = processes.directory / "site.toml"
    text = example_text("home").replace("Z0003", living_room)
    site.write_text(f"{text}\n[home_assistant]\ndiscovery = true\n")
    controller, seen = processes.controller(broker, "--site", site)
    for zone in ("Z0001", "Z0002", living_room):
        seen.send(f"sensor/{zone}/temperature", 21.5)
    return controller, seen


def check(what, condition):
    wait_for(condition, 15)
    print("ok:", what, flush=True)


def check_a_person_s_changes(states, seen):
    def shows(**wanted):
        return lambda: wanted.items() <= states().get(BEDROOM, {}).items()

    def planned_c():
        zone = seen.on("/schedule")[-1]["steps"][0]["zones"]["Z0001"]
        return zone["band_min_c"], zone["band_max_c"]

    check("a zone is a climate entity", shows(state="heat_cool", current_temperature=21.5))
    check("it shows the band", shows(target_temp_low=21, target_temp_high=24))
    band = {"target_temp_low": 22.5, "target_temp_high": 26}
    states(service="climate.set_temperature", entity_id=BEDROOM, **band)
    check("a new band is shown", shows(**band, hvac_action="heating"))
    check("and planned for", lambda: planned_c() == (22.5, 26))
    states(service="climate.set_preset_mode", entity_id=BEDROOM, preset_mode="away")
    check("away sets it back", lambda: shows(preset_mode="away")() and planned_c() == (16, 28))
    states(service="climate.set_preset_mode", entity_id=BEDROOM, preset_mode="none")
    check(
        "coming back restores it", lambda: shows(preset_mode="none")() and planned_c() == (21, 24)
    )
    states(service="climate.set_hvac_mode", entity_id=BEDROOM, hvac_mode="off")
    check("off lets go of it", lambda: "Z0001" not in seen.on("/schedule")[-1]["commanded"])
    states(service="climate.set_hvac_mode", entity_id=BEDROOM, hvac_mode="heat_cool")
    check("on takes it again", shows(state="heat_cool"))


def main(python):
    with TemporaryDirectory() as name, Processes(folder := Path(name)) as processes:
        (folder / "config").mkdir()
        (folder / "config" / "configuration.yaml").touch()
        broker = processes.mosquitto()
        controller, seen = start_controller(processes, broker, "Z0003")

        def rename_living_room(zone):
            controller.kill()
            controller.wait()
            return start_controller(processes, broker, zone)[0]

        def none_is_dead():
            found = states()
            return len(found) == count and all(s["state"] != "unavailable" for s in found.values())

        with home_assistant(python, folder, broker) as states:
            check_a_person_s_changes(states, seen)
            count = len(states())
            controller.kill()
            check("a killed controller shows", lambda: states()[BEDROOM]["state"] == "unavailable")
            controller = rename_living_room("lounge")
            check(f"a renamed zone leaves none of the {count} entities dead", none_is_dead)
        controller = rename_living_room("parlour")
        with home_assistant(python, folder, broker) as states:
            check("nor does one renamed while Home Assistant was down", none_is_dead)
        log = (folder / "home-assistant.log").read_text().splitlines()
        complaints = [line for line in log if re.match(r"(WARNING|ERROR):\S*(mqtt|template)", line)]
        print(*complaints or ["ok: Home Assistant has no complaint of our messages"], sep="\n")
        sys.exit(bool(complaints))


if __name__ == "__main__":
    main(sys.argv[1])
