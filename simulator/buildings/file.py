"""Finds an EnergyPlus model and its weather, and writes the copy of it that is run."""

import json
import re
import tempfile
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from building.errors import InputError
from building.text import MEGABYTE, read_text
from simulator.energyplus.runner import error_lines, load_api

MAX_MODEL_BYTES = 50 * MEGABYTE
_NEAR_DEG = 3.0
# Reports only cost time. Output:Variable stays, as a file's own programs may lean on one.
_DROPPED = re.compile(
    r"(RunPeriod|SimulationControl|Output:(Table|SQLite|JSON|Surfaces|Constructions|Variable"
    r"Dictionary|Meter).*|OutputControl:(Table:Style|Files))",
    re.IGNORECASE,
)
_SIZINGS = [f"do_{what}_sizing_calculation" for what in ("zone", "system", "plant")]
_HVAC_SIZING = {
    "do_hvac_sizing_simulation_for_sizing_periods": "No",
    "maximum_number_of_hvac_sizing_simulation_passes": 1,
}
_RUN_FLAGS = {
    "use_weather_file_holidays_and_special_days": "Yes",
    "use_weather_file_daylight_saving_period": "Yes",
    "apply_weekend_holiday_rule": "No",
    "use_weather_file_rain_indicators": "Yes",
    "use_weather_file_snow_indicators": "Yes",
}

Objects = dict[str, dict[str, dict[str, Any]]]  # by type and name, as in epJSON


@dataclass(frozen=True)
class BuildingFile:
    path: Path
    weather: Path
    objects: Objects
    idf: str | None  # an IDF is run as one, since the order of its objects can matter

    def first(self, kind: str) -> dict[str, Any]:
        return next(iter(self.objects.get(kind, {}).values()), {})

    def write(self, folder: Path, first_day: date, last_day: date) -> Path:
        """The file with these days as its only run period, and without its reports."""
        control, period = self.first("SimulationControl"), self.first("RunPeriod")
        added: dict[str, dict[str, Any]] = {
            "SimulationControl": {key: control.get(key, "No") for key in _SIZINGS}
            | {"run_simulation_for_sizing_periods": "No"}
            | {"run_simulation_for_weather_file_run_periods": "Yes"}
            | {key: control.get(key, usual) for key, usual in _HVAC_SIZING.items()},
            "RunPeriod": _dated("begin", first_day)
            | _dated("end", last_day)
            | {"day_of_week_for_start_day": f"{first_day:%A}"}
            | {key: period.get(key, usual) for key, usual in _RUN_FLAGS.items()},
        }
        if self.idf is None:
            kept = {k: v for k, v in self.objects.items() if not _DROPPED.fullmatch(k)}
            text = json.dumps(kept | {kind: {"twin": fields} for kind, fields in added.items()})
        else:
            objects = re.sub(r"!.*", "", self.idf).split(";")
            lines = [o for o in objects if o.strip() and not _DROPPED.fullmatch(_kind_of(o))]
            for kind, fields in added.items():
                name = ["twin"] * (kind == "RunPeriod")
                lines.append("\n" + ",".join(map(str, [kind, *name, *fields.values()])))
            text = ";".join(lines) + ";\n"
        path = folder / ("in.epJSON" if self.idf is None else "in.idf")
        path.write_text(self._with_full_paths(text), encoding="utf-8")
        return path

    def _with_full_paths(self, text: str) -> str:
        """The copy lies elsewhere, and must still find the schedules beside the file."""
        schedules = self.objects.get("Schedule:File", {}).values()
        for name in {str(schedule.get("file_name", "")) for schedule in schedules}:
            if name and (beside := self.path.parent / name).is_file():
                field = rf'(?<=[,"])\s*{re.escape(name)}\s*(?=[,;"])'
                text = re.sub(field, beside.resolve().as_posix(), text)
        return text


def _kind_of(idf_object: str) -> str:
    return idf_object.partition(",")[0].strip()


def _dated(end: str, day: date) -> dict[str, int]:
    return {f"{end}_month": day.month, f"{end}_day_of_month": day.day, f"{end}_year": day.year}


def open_building(name: str, weather: Path | None = None) -> BuildingFile:
    """`name` is an IDF or epJSON file, or a model that EnergyPlus ships. Raises InputError."""
    path = Path(name) if Path(name).is_file() else _shipped_model(name)
    text = read_text(path, MAX_MODEL_BYTES)
    is_json = text.lstrip().startswith("{")
    objects = _checked_objects(path, text, "in.epJSON" if is_json else "in.idf")
    if not objects.get("ZoneControl:Thermostat"):
        raise InputError(
            f"{path}: has no ZoneControl:Thermostat, so there is nothing to steer; expand any "
            "HVACTemplate objects first"
        )
    if weather and not read_text(weather, MAX_MODEL_BYTES).upper().startswith("LOCATION,"):
        raise InputError(f"{weather}: an EnergyPlus building needs an EPW file as it was published")
    weather = weather or _shipped_weather(path, objects)
    return BuildingFile(path, weather, objects, None if is_json else text)


def _shipped(kind: str) -> Path:
    load_api()
    from pyenergyplus import dataset

    return Path(dataset.datadir) / kind


def _shipped_model(name: str) -> Path:
    """By its whole name, or by a start that only it has."""
    models = {path.stem.lower(): path for path in _shipped("model").glob("*.idf")}
    wanted = name.lower().removesuffix(".idf")
    found = [path for stem, path in models.items() if stem.startswith(wanted)]
    if len(found) == 1:
        return found[0]
    like = found or [models[stem] for stem in get_close_matches(wanted, models, 3, 0.5)]
    hint = f"; did you mean {', '.join(sorted(path.stem for path in like)[:5])}?" if like else ""
    raise InputError(f"{name}: no such file, and not one model that EnergyPlus ships{hint}")


def _shipped_weather(path: Path, objects: Objects) -> Path:
    place = next(iter(objects.get("Site:Location", {}).values()), {})

    def distance_deg(weather: Path) -> float:
        with weather.open(encoding="latin-1") as file:
            latitude, longitude = map(float, file.readline().split(",")[6:8])
        offsets = latitude - place.get("latitude", 0), longitude - place.get("longitude", 0)
        return float(max(map(abs, offsets)))

    nearest = min(sorted(_shipped("weather").glob("*.epw")), key=distance_deg)
    if distance_deg(nearest) > _NEAR_DEG:
        raise InputError(f"{path}: EnergyPlus ships no weather for its place; give --weather")
    return nearest


def _checked_objects(path: Path, text: str, copy_name: str) -> Objects:
    """EnergyPlus itself reads the file, and converts an IDF."""
    api = load_api()
    with tempfile.TemporaryDirectory(prefix="zonewise-energyplus-") as directory:
        folder, state = Path(directory), api.state_manager.new_state()
        (folder / copy_name).write_text(text, encoding="utf-8")
        api.runtime.set_console_output_status(state, False)
        arguments = ["--convert-only", "-d", directory, str(folder / copy_name)]
        failed = api.runtime.run_energyplus(state, arguments)
        api.state_manager.delete_state(state)
        if failed or not (folder / "in.epJSON").exists():
            raise InputError(f"{path}: EnergyPlus rejects it:\n{error_lines(folder)}")
        objects: Objects = json.loads((folder / "in.epJSON").read_text("utf-8")) or {}
    return objects
