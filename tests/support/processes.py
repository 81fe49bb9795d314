"""Real processes and brokers."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time

import paho.mqtt.client as mqtt
import pytest

from zonewise.lifetime import free_port


def need(program):
    if found := shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def page_of(demo):
    """The address of a demo's page, which it gives once the page is served."""

    def announced():
        assert demo.poll() is None, "the demo ended"
        return re.search(r"http://\S+", demo.log.read_text())

    return wait_for(announced, 180)[0]


def zonewise_command(words, *arguments):
    """`words` is split at its spaces; the arguments after it, such as paths, are not."""
    return [sys.executable, "-m", "zonewise", *words.split(), *map(str, arguments)]


def cli(words, *arguments, status=0, **options):
    command = zonewise_command(words, *arguments)
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout) if "--json" in command and not status else done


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

    def zonewise(self, words, *arguments, **options):
        return self.start(*zonewise_command(words, *arguments), name=words.split()[0], **options)

    def controller(self, broker, *arguments, **options):
        """A controller that has come online, and a listener to all that passes."""
        seen, state = self.listen(broker), self.directory / "state"
        where = "--broker", broker.url, "--state", state
        process = self.zonewise("controller", *where, *arguments, **options)
        wait_for(lambda: any(status["state"] == "online" for status in seen.on("/status")))
        return process, seen

    def mosquitto(self, settings="allow_anonymous true", port=None):
        return Mosquitto(self, settings, port)

    def websocket_mosquitto(self, settings=""):
        """A broker with a second listener, at `websocket_port`, to which `settings` apply."""
        port = free_port()
        listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
        broker = self.mosquitto(f"allow_anonymous true\n{listener}\n{settings}")
        broker.websocket_port = port
        wait_for(lambda: " running" in broker.process.log.read_text())
        return broker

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
    def __init__(self, processes, settings, port=None):
        self._processes, self.port = processes, port or free_port()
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

    def online_status(self):
        """The last one. A will, which has no other keys, may come between two of them."""
        return [status for status in self.on("/status") if status["state"] == "online"][-1]

    def send(self, topic, payload, **options):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        topic = topic[1:] if topic.startswith("!") else f"zonewise/home/{topic}"
        return self.client.publish(topic, payload, **options)
