"""Real processes and brokers for tests, and a controller on a bench."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest

from building.bus.topics import Message
from building.site import Site, load_site
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from zonewise.lifetime import free_port

ROOT = Path(__file__).parent.parent
ZONES = ("Z0001", "Z0002", "Z0003")
JULY_S = 1_784_088_000  # 2026-07-15 00:00 in New York
JANUARY_S = 1_768_453_200


def need(program):
    if found := shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def real_data(name):
    path = Path(os.environ.get("ZONEWISE_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent; see ZONEWISE_DATA")
    return path


def home(**changes):
    content = load_site("home").model_dump()
    for key, value in changes.items():
        content[key] = content[key] | value if isinstance(value, dict) else value
    return Site.model_validate(content)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def cli(*arguments, status=0, **options):
    command = [sys.executable, "-m", "zonewise", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout) if "--json" in arguments and not status else done


class Bench:
    """A controller's core, fed by hand."""

    def __init__(self, site=None, store=None, now_s=JANUARY_S, **options):
        self.site, self.now_s = site or home(), now_s
        self.core = Controller(self.site, store or Store(None), **options)

    def send(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        topic = topic[1:] if topic.startswith("!") else f"zonewise/home/{topic}"
        self.core.receive(Message(topic, payload, retain), self.now_s)

    def step(self, air_c=22.0, zones=ZONES, outdoor_c=0.0):
        """Returns payloads by the last two levels of their topic, and moves the clock on."""
        for zone in zones:
            self.send(f"sensor/{zone}/temperature", air_c)
            self.send(f"sensor/{zone}/occupancy", 1)
        self.send("sensor/outdoor/temperature", outdoor_c)
        sent = self.core.step(self.now_s)
        self.status = status_of(self.core, self.now_s)
        self.now_s += self.site.step_s
        return {m.topic.removeprefix("zonewise/home/"): json.loads(m.payload) for m in sent}


class Processes:
    """Ends exactly the processes and clients that it started."""

    def __init__(self, directory):
        self.directory, self._started, self._clients = directory, [], []

    def start(self, *command, name="process", **options):
        log = self.directory / f"{name}-{len(self._started)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
        process.log = log
        self._started.append(process)
        return process

    def zonewise(self, command, *arguments, **options):
        return self.start(
            sys.executable, "-m", "zonewise", command, *arguments, name=command, **options
        )

    def mosquitto(self, settings="allow_anonymous true"):
        return Mosquitto(self, settings)

    def listen(self, broker, topic="zonewise/#", login=None):
        self._clients.append(Listener(broker.port, topic, login))
        return self._clients[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for listener in self._clients:
            listener.client.disconnect()
            listener.client.loop_stop()
        for process in reversed(self._started):
            process.kill()
            process.wait()


class Mosquitto:
    def __init__(self, processes, settings):
        self._processes, self.port = processes, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = processes.directory / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.start()

    def start(self):
        self.process = self._processes.start(
            need("mosquitto"), "-c", self._config, name="mosquitto"
        )
        wait_for(self._answers)

    def _answers(self):
        assert self.process.poll() is None, self.process.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Listener:
    def __init__(self, port, topic, login):
        self.messages, self.subscriptions = [], []
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: self.subscriptions.append(topic)
        client.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload))
        client.connect("127.0.0.1", port)
        client.loop_start()
        wait_for(lambda: self.subscriptions)

    def on(self, suffix):
        return [
            json.loads(payload) for topic, payload in list(self.messages) if topic.endswith(suffix)
        ]

    def send(self, topic, payload, **options):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self.client.publish(f"zonewise/home/{topic}", payload, **options)
