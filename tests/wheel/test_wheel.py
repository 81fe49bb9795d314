"""The built wheel, installed by itself and run outside the checkout."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import page_of, wait_for
from tests.support.sites import ROOT

UV = sys.executable, "-m", "uv", "--quiet"
OLDEST_SUPPORTED = 3, 11
ELSEWHERE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def supported_pythons():
    """Oldest first, from the PATH and from pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = {sys.version_info[:2]: sys.executable}
    for python in (each for folder in folders for each in folder.glob("python3.*")):
        if (name := re.fullmatch(r"python3\.(\d+)", python.name)) is None:
            continue
        if (version := (3, int(name[1]))) >= OLDEST_SUPPORTED and version not in found:
            with suppress(OSError, subprocess.CalledProcessError):  # pyenv has shims for them all
                subprocess.run([python, "-c", ""], check=True, capture_output=True)
                found[version] = python
    return [found[version] for version in sorted(found)]


def installed(python, resolution, folder):
    """The `zonewise` command of a new environment."""
    environment, options = folder / "environment", {"check": True, "cwd": folder, "env": ELSEWHERE}
    subprocess.run([*UV, "build", "--wheel", "-p", python, "-o", folder, ROOT], **options)
    subprocess.run([*UV, "venv", "-p", python, environment], **options)
    (wheel,) = folder.glob("*.whl")
    # Only what is named counts as direct, so the lowest versions come from the project's file.
    install = "pip", "install", "-p", environment, "--resolution", resolution, "--only-binary=:all:"
    subprocess.run([*UV, *install, "-r", ROOT / "pyproject.toml", wheel], **options)
    return environment / "bin" / "zonewise"


@pytest.mark.parametrize(("which", "resolution"), [(0, "lowest-direct"), (-1, "highest")])
def test_the_demo_and_its_page_run_from_the_wheel(which, resolution, tmp_path, processes, browser):
    command = installed(supported_pythons()[which], resolution, tmp_path)
    arguments = "demo --days 0.25 --speed 2000 --history-days 120 --out out"
    demo = processes.start(command, *arguments.split(), cwd=tmp_path, env=ELSEWHERE)
    browser.get(page_of(demo))
    charts = "[...document.querySelectorAll('.chart')]"
    wait_for(lambda: browser.value(f"{charts}.filter(chart => chart.data?.length).length") >= 3)
    assert browser.get_log("browser") == []
    assert demo.wait(120) == 0, demo.log.read_text()
    assert re.search(r"fallback\D*\b0\b", demo.log.read_text()), demo.log.read_text()
    assert (tmp_path / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")
