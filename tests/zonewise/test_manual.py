import os
import re
import shlex

import numpy as np
import pytest
import typer

import zonewise
from tests.support.commands import commands_below
from tests.support.processes import cli
from tests.support.sites import ROOT
from zonewise.cli import app


def test_the_documented_python_example_runs():
    names = {}
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["plan"].certificate.method == "incremental"
    assert 0 < names["outcome"].risk < 0.1
    with pytest.raises(zonewise.InputError, match="shape"):
        zonewise.plan(names["site"], np.zeros((5, 47)))


def assert_parses(line):
    """Raises a usage error for an unknown command, flag or choice, or a missing one."""
    words = shlex.split(re.split(r" (?:2?>|[&#])", line)[0])[1:]
    command = typer.main.get_command(app)
    while words and hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    command.make_context("zonewise", words)


def test_every_command_has_an_example_that_parses():
    for words, command in commands_below(typer.main.get_command(app)):
        example = command.epilog.removeprefix("Example: ")
        assert example.startswith(words)
        assert_parses(example)


def test_the_manual_names_only_commands_flags_and_files_that_exist():
    commands = dict(commands_below(typer.main.get_command(app)))
    flags = {
        flag for c in commands.values() for p in c.params for flag in p.opts + p.secondary_opts
    }
    lines = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        text = page.read_text("utf-8")
        lines += re.findall(
            r"^ *(zonewise .*)", "".join(re.findall(r"(?s)```sh\n(.*?)```", text)), re.M
        )
        assert set(re.findall(r"`(--[a-z][a-z0-9-]+)", text)) <= flags | {"--help"}, page
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)
    assert len(lines) > 10
    for line in lines:
        assert_parses(line)


def test_help_loads_none_of_the_slow_libraries():
    done = cli("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "matplotlib", "fastapi"}
