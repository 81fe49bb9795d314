"""Runs Home Assistant's core with its MQTT integration alone, under Home Assistant's own Python.

It opens no port, and talks only to the broker on 127.0.0.1. Each line on standard input is a
service call, or `{}`; each is answered by a line with the state of every entity.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


async def start(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # wanted by MQTT's set-up form only
    await async_setup_component(hass, "homeassistant", {})
    if hass.config_entries.async_entries("mqtt"):
        await async_setup_component(hass, "mqtt", {})
    else:
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        broker = {"broker": "127.0.0.1", "port": port}
        await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    await hass.async_start()
    return hass


async def main(folder, port):
    logging.basicConfig(level=logging.WARNING)
    hass = await start(folder, int(port))
    while line := await asyncio.to_thread(sys.stdin.readline):
        if call := json.loads(line):
            await hass.services.async_call(*call.pop("service").split("."), call, blocking=True)
        states = {s.entity_id: {"state": s.state, **s.attributes} for s in hass.states.async_all()}
        print(json.dumps(states, default=str), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
