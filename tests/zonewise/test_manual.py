import re

import numpy as np
import pytest
import typer

import zonewise
from tests.support.bench import Bench
from tests.support.sites import ROOT, home
from zonewise.cli import app
from zonewise.schemas import asyncapi, site_schema


def test_the_documented_python_example_runs():
    names = {}
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["plan"].certificate.method == "incremental"
    assert 0 < names["outcome"].risk < 0.1
    with pytest.raises(zonewise.InputError, match="shape"):
        zonewise.plan(names["site"], np.zeros((5, 47)))


def test_every_command_has_an_example():
    commands = typer.main.get_command(app).commands
    assert all(
        "Example: zonewise" in c.epilog
        for c in [*commands.values(), *commands["history"].commands.values()]
    )


def test_real_messages_and_sites_meet_the_generated_schemas():
    from jsonschema import validate

    validate(home().model_dump(mode="json"), site_schema())
    document, sent = asyncapi(), Bench().step()
    for name, topic in (("setpoint", "setpoint/Z0001"), ("schedule", "schedule")):
        schema = document["channels"][name]["messages"][name]["payload"]
        validate(sent[topic], schema | {"components": document["components"]})
