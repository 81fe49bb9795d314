import json
import re

import pytest
from jsonschema import ValidationError, validate

from building.bus.topics import Message
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from simulator.twin import Twin
from simulator.world import World
from tests.support.annex import annex
from tests.support.bench import Bench
from tests.support.sites import JANUARY_S, home
from zonewise.schemas import asyncapi, site_schema

DOCUMENT = asyncapi()
ZONES = r"(Z\d+|desks|meeting)"


def channel_of(topic):
    (name,) = (
        name
        for name, channel in DOCUMENT["channels"].items()
        if re.fullmatch(channel["address"].format(site="(home|annex)", zone=ZONES), topic)
    )
    return name


def check(message):
    name = channel_of(message.topic)
    schema = DOCUMENT["channels"][name]["messages"][name]["payload"]
    validate(json.loads(message.payload), schema | {"components": DOCUMENT["components"]})


def test_the_site_schema_takes_the_example_and_refuses_a_misspelt_key():
    content = home().model_dump(mode="json")
    validate(content, site_schema())
    with pytest.raises(ValidationError, match="zonez"):
        validate(content | {"zonez": []}, site_schema())


def test_every_real_message_meets_the_asyncapi_document():
    controller = Bench().core
    received = Twin(World(home(), read_weather(), JANUARY_S)).step(JANUARY_S + 900)
    for message in received:
        controller.receive(message, JANUARY_S + 900)
    sent = controller.step(JANUARY_S + 900)
    status = Message.of(controller.topics.status, status_of(controller, JANUARY_S + 900))
    for message in [*received, *sent, status, Message(controller.topics.irradiance, b"250")]:
        check(message)
    with pytest.raises(ValidationError):
        check(Message(sent[0].topic, b'{"seq": 1}'))


def test_the_asyncapi_document_has_what_the_controller_listens_to():
    cores = Bench().core, Controller(annex(), Store(None))
    topics = [topic for core in cores for topic in core.subscriptions]
    listened = {channel_of(topic) for topic in topics} | {"clock", "ping"}
    operations = DOCUMENT["operations"].items()
    assert listened == {name for name, operation in operations if operation["action"] == "receive"}
