import os

# Before NumPy loads: small matrices run faster, and repeatably, on one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.support.chromium import chromium
from tests.support.processes import Processes, need

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

LONG_FILES = (
    "test_tutorial",
    "test_identify",
    "test_page",
    "test_studies",
    "test_faults",
    "test_serve",
)


def pytest_collection_modifyitems(items):
    """A worker takes a file at a time, so a long one that starts last leaves the others idle."""
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A failure shows how the logs of the test's processes end, as CI keeps no files."""
    report = yield
    if report.failed and (running := getattr(item, "funcargs", {}).get("processes")):
        for log in sorted(running.directory.rglob("*.log")):
            lines = log.read_text("utf-8", "replace").splitlines()
            report.sections.append((log.name, "\n".join(lines[-15:])))
    return report


def pytest_make_parametrize_id(val):
    """An archive holds the time, so each worker would give its test another name."""
    return "binary" if isinstance(val, bytes) and b"\0" in val else None


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as running:
        yield running


@pytest.fixture
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def mosquitto(processes):
    need("mosquitto")
    return processes.mosquitto()
