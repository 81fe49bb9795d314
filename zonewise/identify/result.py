"""Tests the fitted site, just as it will be written, on the data it has not seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.network import HORIZONTAL
from building.site import Site
from building.site.file import validated
from building.sun import facade_irradiance_w_m2
from building.thermal import ThermalModel
from controller.identification.lumped_zone import HORIZON_S, SETTLE_S, ZoneFit, derived
from controller.identification.multi_step import Forecaster
from zonewise.identify.advice import for_a_poor_fit
from zonewise.identify.fitting import Split, UndeterminedError, sky_of
from zonewise.identify.logs import Logs
from zonewise.identify.site_content import site_content

_GOOD_ENOUGH_K = 0.3  # a room held this steady makes persistence hard to beat
_SHORT_LEAD_ALLOWANCE = 2.0


@dataclass(frozen=True)
class Identified:
    site: Site
    logs: Logs
    parts: Split
    fits: dict[str, ZoneFit]
    errors_k: Floats  # [lead, start, zone], on unseen data
    persistence_errors_k: Floats

    def rmse_k(self) -> Floats:
        """[(model, persistence), lead]."""
        both_k = np.array([self.errors_k, self.persistence_errors_k])
        return np.asarray(np.sqrt(np.mean(both_k**2, axis=(2, 3))))

    def summary(self) -> dict[str, Any]:
        model_k, persistence_k = self.rmse_k()
        zones = {}
        for zone, fit in self.fits.items():
            values = fit.values | derived(fit.values)
            zones[zone] = {
                "heat_loss_w_k": values["heat_loss_w_k"],
                "heat_loss_sd_w_k": fit.errors["heat_loss_w_k"],
                "order": sum(name.endswith("_j_k") for name in fit.values),
                "parameters": {
                    name: {"value": value, "sd": fit.errors[name]}
                    for name, value in values.items()
                    if name != "start_k"
                },
            }
        return {
            "zones": zones,
            "heat_loss_w_k": sum(
                derived(fit.values)["heat_loss_w_k"] for fit in self.fits.values()
            ),
            "rmse_12h": float(model_k[-1]),
            "persistence_rmse_12h": float(persistence_k[-1]),
            "rmse_within_12h": float(np.sqrt(np.mean(model_k**2))),
            "persistence_rmse_within_12h": float(np.sqrt(np.mean(persistence_k**2))),
            "errors": [
                {
                    "hours": (lead + 1) * self.logs.step_s / HOUR_S,
                    "rmse_k": ours,
                    "persistence_rmse_k": theirs,
                }
                for lead, (ours, theirs) in enumerate(self.rmse_k().T.tolist())
            ],
            "notes": self.logs.notes,
        }


def conclude(
    logs: Logs, parts: Split, fits: dict[str, ZoneFit], base: dict[str, Any], areas_m2: list[float]
) -> Identified:
    """`base` is the site's content so far; its zones and actuators are kept if it has any."""
    site = validated(Site, site_content(logs, fits, base, areas_m2), "the fitted site")
    forecaster, model = _forecaster(site, logs), ThermalModel(site, logs.step_s)
    start_k = float(np.mean([fit.values.get("start_k", 0.0) for fit in fits.values()]))
    states_c = forecaster.states_c(parts.segments, SETTLE_S // logs.step_s, start_k)
    horizon = HORIZON_S // logs.step_s
    later = parts.unseen + np.arange(1, horizon + 1)[:, None]
    persistence_k = logs.indoor_c[parts.unseen] - logs.indoor_c[later]
    noise = _noise(site, logs, forecaster.errors_k(states_c, parts.training, 1)[0], model)
    site = site.model_copy(update={"estimation": site.estimation.model_copy(update=noise)})
    errors_k = forecaster.errors_k(states_c, parts.unseen, horizon)
    result = Identified(site, logs, parts, fits, errors_k, persistence_k)
    # A model can fit the daily mean and still be useless for the next step, so both ends count.
    for lead, allowance in ((0, _SHORT_LEAD_ALLOWANCE), (horizon - 1, 1.0)):
        ours_k, theirs_k = result.rmse_k()[:, lead]
        if ours_k > max(allowance * theirs_k, _GOOD_ENOUGH_K):
            raise UndeterminedError(
                f"{(lead + 1) * logs.step_s / HOUR_S:g} h ahead on unseen data the fit misses by "
                f"{ours_k:.2f} K, and assuming no change by only {theirs_k:.2f} K",
                for_a_poor_fit(logs, uncertain=False),
            )
    return result


def _forecaster(site: Site, logs: Logs) -> Forecaster:
    model = ThermalModel(site, logs.step_s)
    facades = model.network.facades
    facade_w_m2 = facade_irradiance_w_m2(site.location, facades, sky_of(logs, site.location))
    facade_w_m2[:, facades.index(HORIZONTAL)] = logs.ghi_w_m2
    to_air_w_m2 = (logs.heating_w - logs.cooling_w) / site.floor_areas_m2
    to_air_w_m2 += logs.people * site.gain_per_person_w_m2
    shaded_w = logs.blind_closed * model.window_sun_w(facade_w_m2)
    drive_k = model.weather_drive_k(logs.outdoor_c, facade_w_m2)
    drive_k += to_air_w_m2 @ model.per_air_w_m2.T - shaded_w @ model.per_window_sun_w.T
    return Forecaster(model.transition, drive_k, logs.indoor_c)


def _noise(site: Site, logs: Logs, errors_k: Floats, model: ThermalModel) -> dict[str, float]:
    """Split one-step errors [start, zone] into sensor noise, and fast and slow unknown gains."""
    step_s, error_k = logs.step_s, float(np.sqrt(np.mean(errors_k**2)))
    jumps_k = np.diff(errors_k, axis=0)
    sensor_k = float(np.clip(1.48 * np.median(abs(jumps_k)) / 2, 0.01, max(error_k, 0.01)))
    gains_w_m2 = errors_k / model.per_air_w_m2.diagonal()
    unexplained = np.sqrt(max(1 - (sensor_k / max(error_k, 1e-9)) ** 2, 0.1))
    block = SETTLE_S // step_s
    means_w_m2 = (
        gains_w_m2[: len(gains_w_m2) // block * block].reshape(-1, block, model.zones).mean(1)
    )
    drift_w_m2 = np.diff(means_w_m2, axis=0).std() / np.sqrt(SETTLE_S / site.step_s)
    found: dict[str, Any] = {
        "sensor_noise_k": sensor_k,
        "gain_noise_w_m2": max(
            unexplained * gains_w_m2.std() * np.sqrt(step_s / site.step_s), 0.05
        ),
        "gain_drift_w_m2": max(float(np.nan_to_num(drift_w_m2)), 0.02),
        "refit_error_k": max(3 * error_k, 0.2),
    }
    return {name: float(f"{value:.3g}") for name, value in found.items()}
