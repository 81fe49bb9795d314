"""Words what the evidence shows as alarms, each with its point and its mend."""

import math

from building.bus.reports import Alarm
from building.clock import HOUR_S
from building.point_names import IRRADIANCE
from building.site.outputs import MODES, SWITCH
from controller.fault_detection.counter import Counter
from controller.fault_detection.model import ModelFit
from controller.fault_detection.plant import Device
from controller.fault_detection.room import Room
from controller.fault_detection.thermometer import Thermometer
from controller.fault_detection.weather_sensors import WeatherSensor

IMPLAUSIBLE = "sensor_implausible"
_UNITS = {"blind": " closed", "heating": " W/m²", "cooling": " W/m²"}


def of_thermometer(point: str, sensor: Thermometer) -> Alarm:
    if sensor.unanswered:
        hours = sensor.still_s / HOUR_S
        ground = f"has read {sensor.last_c:.1f} °C for {hours:.1f} h"
        ground += (
            ", without its usual noise" if sensor.seized else " while the room must have moved"
        )
    elif sensor.scatters or sensor.is_spiking or not sensor.jump_k:
        ground = "has not been steady for long enough"
    else:
        side = "above" if sensor.surprise_k > 0 else "below"
        ground = (
            f"reads {sensor.last_c:.1f} °C, {abs(sensor.surprise_k):.1f} K {side} what the heat "
            "and the weather explain"
        )
    return Alarm(
        code=IMPLAUSIBLE,
        point=point,
        message=f"Sensor {point} {ground}. Its zone runs without it.",
        advice="Check the sensor, its battery and its place. If it is right, look for an open "
        "window or plant that does not do as told, and then switch the zone off and on.",
    )


def of_counter(point: str, counter: Counter, most: float) -> Alarm:
    ground = "whose heat the thermometer does not find"
    if counter.impossible:
        ground = f"where at most {most:g} fit"
    return Alarm(
        code=IMPLAUSIBLE,
        point=point,
        message=f"Counter {point} has counted {counter.people:.0f} people, {ground}. "
        "The usual numbers stand in for it.",
        advice="Reset the counter. If it is right, correct the zone's max_people or "
        "heat_per_person_w.",
    )


def of_weather_sensor(point: str, sensor: WeatherSensor) -> Alarm:
    ground = f"{sensor.value:.0f} °C where about {sensor.instead:.0f} °C was expected"
    if point == IRRADIANCE:
        ground = f"{sensor.value:.0f} W/m² where a clear sky gives {sensor.instead:.0f}"
        if sensor.stuck:
            ground = f"{sensor.value:.0f} W/m² for {sensor.still_s / HOUR_S:.1f} h"
    return Alarm(
        code=IMPLAUSIBLE,
        point=point,
        message=f"Sensor {point} has read {ground}, and is not used.",
        advice="Check the sensor. If it is right, check the forecast and the site's location.",
    )


def of_device(point: str, device: Device) -> Alarm:
    quantity = point.partition("/")[2]
    states = {"mode": MODES, "enable": SWITCH}.get(quantity, {})
    told, read = (
        next((name for name, number in states.items() if number == value), None)
        or f"{value:.3g}{_UNITS.get(quantity, '' if states else ' °C')}"
        for value in (device.told, device.read)
    )
    ground = f"was sent {told} and read back {read}"
    if math.isnan(device.told):
        ground = f"read back {read}, which its setpoint does not call for"
    return Alarm(
        code="device_disobeys",
        point=point,
        message=f"Device {point} {ground}.",
        advice="Check the device, its power and its topic, and that nothing else commands it. "
        "The alarm ends when it moves as told, or when the zone is switched off and on.",
    )


def of_room(zone: str, room: Room) -> Alarm:
    side = "above" if room.air_c > room.limit_c else "below"
    return Alarm(
        code="out_of_band",
        point=f"{zone}/temperature",
        message=f"Zone {zone} reads {room.air_c:.1f} °C, {side} its limit of {room.limit_c:g} °C.",
        advice="Check the room, its windows and its plant. If the plant runs flat out, it is too "
        "small for this weather.",
    )


def of_model(zone: str, fit: ModelFit) -> Alarm:
    return Alarm(
        code="model_needs_fitting",
        message=f"The model of {zone} misses by {fit.error_k:.2f} K one step ahead, "
        f"and leaves {fit.gain_w_m2:+.0f} W/m² unexplained.",
        advice="Rule out an open window or a stuck valve, then fit the model again.",
    )
