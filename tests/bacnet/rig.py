"""The bridge as a process, between a real broker and simulated devices on 127.0.0.1."""

import time

from building.clock import rfc3339
from building.site import write_site
from tests.support.bacnet_device import Device
from tests.support.processes import wait_for
from tests.support.sites import home

ROOM, SETPOINT, RELAY, PLAIN = (
    "analog-input,1",
    "analog-value,1",
    "binary-output,1",
    "analog-value,2",
)
OBJECTS = {
    ROOM: ("Office Zn-T", 68.0, "degrees-fahrenheit"),
    "analog-input,2": ("Supply pressure", 5.0, "pascals"),
    SETPOINT: ("Office Htg SP", 65.0, "degrees-fahrenheit"),
    PLAIN: ("Office Clg SP", 26.0, "degrees-celsius", "plain"),
    RELAY: ("Office heater", "inactive", None),
}


class Rig:
    """A bridge, with the test in the controller's place."""

    def __init__(self, processes, broker):
        self.processes, self.broker, self.devices = processes, broker, []
        self.seen, self.path = processes.listen(broker), processes.directory / "site.toml"

    def device(self, objects=OBJECTS, **habits):
        self.devices.append(Device(objects, **habits))
        return self.devices[-1]

    def point(self, quantity, name, zone="Z0001", device=0, **keys):
        bacnet = self.devices[device].place | {"object": name}
        return {"quantity": quantity, "zone": zone, "bacnet": bacnet} | keys

    def start(self, *flags, inputs=None, outputs=None, poll_s=0.2):
        self.site = home(
            inputs=inputs or [self.point("temperature", ROOM)],
            outputs=outputs or [self.point("heating_setpoint", SETPOINT, priority=10)],
        )
        write_site(self.site, self.path, "")
        where = "--site", self.path, "--broker", self.broker.url, "--poll-seconds", poll_s
        self.seen.messages.clear()
        self.bridge = self.processes.zonewise("bacnet bridge", *where, *flags)
        wait_for(lambda: self.seen.on("/state"))

    def command(self, value, output=0, seconds=600, **keys):
        payload = {"value": value, "valid_until": rfc3339(time.time() + seconds)}
        self.seen.send(f"!{self.site.outputs[output].topic}", payload | keys)
        self.seen.send("heartbeat", {"count": 1, "zones": ["Z0001"]})

    def last(self, number=0):
        return (self.seen.on(self.site.inputs[number].topic) or [{}])[-1].get("value", "unheard")

    def state(self, output=0):
        return (self.seen.on(self.site.outputs[output].readback_topic) or [{}])[-1]

    def after_some_polls(self, output=0):
        topic = self.site.outputs[output].readback_topic
        polls = len(self.seen.on(topic))
        wait_for(lambda: len(self.seen.on(topic)) > polls + 4)
