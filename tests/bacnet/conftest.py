import pytest

from tests.bacnet.rig import Rig


@pytest.fixture
def rig(processes, mosquitto):
    yield (made := Rig(processes, mosquitto))
    for device in made.devices:
        device.close()
