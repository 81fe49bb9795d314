"""An outside controller for the twin. Usage: python proportional_controller.py PORT"""

import json
import sys
from datetime import datetime, timedelta

import paho.mqtt.client as mqtt

ROOT = "zonewise/home"
air_c = {}


def on_message(client, _, message):
    payload = json.loads(message.payload)
    if message.topic != f"{ROOT}/clock":
        air_c[message.topic.split("/")[3]] = payload["value"]
        return
    valid_until = datetime.fromisoformat(payload["time"]) + timedelta(minutes=30)
    for zone, now_c in air_c.items():
        setpoint = {"time": payload["time"], "valid_until": valid_until.isoformat()}
        setpoint["heating_w_m2"] = max(0, 15 * (22.5 - now_c))
        setpoint["cooling_w_m2"] = max(0, 15 * (now_c - 22.5))
        client.publish(f"{ROOT}/setpoint/{zone}", json.dumps(setpoint))


topics = [f"{ROOT}/clock", *(f"{ROOT}/sensor/Z000{n}/temperature" for n in (1, 2, 3))]
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_forever()
