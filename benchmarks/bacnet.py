"""How fresh the bridge keeps 1000 points on ten devices while one of them is dead.

Each point holds the time at which it was set, so its age on MQTT can be read off. Half of the
devices offer no change of value. Exits 1 if a live device's point is ever over 30 s old.
"""

import json
import multiprocessing
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from building.site import Site, write_site
from tests.support.bacnet_device import Device
from tests.support.processes import Processes, wait_for
from tests.support.sites import lumped_site

DEVICES, POINTS_EACH, ZONES = 10, 100, 100
SECONDS, SET_EVERY_S, FRESH_S = 90, 5, 30
OBJECTS = {f"analog-input,{n}": (f"point {n}", 0.0, "no-units") for n in range(POINTS_EACH)}


def run_devices(pipe, origin_s):
    """The first dies when it is told to."""
    devices = [Device(OBJECTS, offers_cov=number % 2 == 1) for number in range(DEVICES)]
    pipe.send([device.address for device in devices])

    def stamp(device):
        for name in OBJECTS:
            device[name].presentValue = time.time() - origin_s

    while True:
        for device in devices:
            device.call(stamp, device)
            time.sleep(SET_EVERY_S / DEVICES)
        devices[0].app.is_dead |= pipe.poll()


def site_of(addresses):
    objects = [{"address": address, "object": name} for address in addresses for name in OBJECTS]
    inputs = [
        {"quantity": "occupancy", "zone": f"room-{number % ZONES}", "bacnet": each}
        for number, each in enumerate(objects)
    ]
    return Site.model_validate(lumped_site(ZONES).model_dump() | {"inputs": inputs})


def main():
    context, origin_s = multiprocessing.get_context("spawn"), time.time()
    ours, theirs = context.Pipe()
    context.Process(target=run_devices, args=(theirs, origin_s), daemon=True).start()
    site = site_of(ours.recv())
    with TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        write_site(site, path := Path(folder) / "site.toml", "")
        broker, set_s = processes.mosquitto(), {}

        def take(_, __, message):
            set_s[message.topic] = origin_s + json.loads(message.payload)["value"]

        processes.listen(broker).client.on_message = take
        bridge = processes.zonewise("bacnet bridge --site", path, "--broker", broker.url)
        wait_for(lambda: len(set_s) == len(site.inputs))
        ours.send("die")
        groups = {"polled": [], "by change of value": []}
        for index, entry in list(enumerate(site.inputs))[POINTS_EACH:]:
            groups[list(groups)[index // POINTS_EACH % 2]].append(entry.topic)
        oldest_s, usage = dict.fromkeys(groups, 0.0), psutil.Process(bridge.pid)
        usage.cpu_percent()
        for _ in range(4 * SECONDS):
            time.sleep(0.25)
            for name, topics in groups.items():
                oldest_s[name] = max(oldest_s[name], time.time() - min(map(set_s.get, topics)))
        dead_s = time.time() - max(set_s[entry.topic] for entry in site.inputs[:POINTS_EACH])
        busy = usage.cpu_percent()
    for name, topics in groups.items():
        print(f"{len(topics)} points {name}: at most {oldest_s[name]:.1f} s old")
    print(f"Each was set every {SET_EVERY_S} s. The dead device's newest is {dead_s:.0f} s old.")
    print(f"The bridge took {busy:.0f} % of one core.")
    sys.exit(0 if max(oldest_s.values()) <= FRESH_S < dead_s else 1)


if __name__ == "__main__":
    main()
