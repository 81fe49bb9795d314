"""The tutorial, run as it is written."""

import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.annex import TUTORIAL
from tests.support.processes import cli
from tests.support.sites import ROOT
from zonewise.lifetime import free_port

PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", PAGE)


def without_figures(text):
    lines = (re.sub(r"-?\d[\d.-]*", "#", " ".join(line.split())) for line in text.splitlines())
    return {line for line in lines if line.strip("…─")}


def test_it_shows_the_site_file_that_it_uses():
    assert blocks("toml") == [(TUTORIAL / "site.toml").read_text("utf-8")]


def test_it_prints_what_it_shows_and_ends_with_a_saving(processes, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = (
        "".join(blocks("sh")).replace("1883", str(free_port())).replace("8080", str(free_port()))
    )
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    shell = processes.start("bash", "-ec", script, cwd=tmp_path, env=env, start_new_session=True)
    try:
        assert shell.wait(600) == 0, shell.log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert without_figures("".join(blocks("text"))) <= without_figures(shell.log.read_text())
    report = cli("savings --json --state state", cwd=tmp_path / "annex")
    assert report["cost"]["saved"] > 0
