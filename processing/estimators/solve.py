"""The table from a method's name to its estimator, and the checks that all of them share."""

import dataclasses
from importlib import import_module
from types import ModuleType

import numpy as np

from processing.errors import InputError
from processing.estimators.interface import Estimate, Observation, Options
from processing.geometry import Array, bearing_grid

_MODULES = {
    "gdp-ogsbl-ml": "gdp_ogsbl_ml",
    "gdp-ogsbl": "gdp_ogsbl",
    "ogsbl": "ogsbl",
    "root-sbl": "root_sbl",
    "cgdp-sbl": "cgdp_sbl",
    "ss-music": "ss_music",
    "bartlett": "bartlett",
}
_ALIASING_MARGIN = 1.001  # an array cut to exactly half a wavelength is not aliased


def solve(observation: Observation, array: Array, options: Options) -> Estimate:
    """Find the sources. The same observation always gives the same answer; silence gives no sources."""
    bins = len(observation.frequencies_hz)
    check_method(array, options, bins)
    if not np.isfinite(observation.covariances).all():
        raise InputError("The sound holds NaN or infinite values, or values too large to square.")
    if np.abs(observation.covariances).max() < 1e-280:
        return _silence(options)
    estimate: Estimate = _module(options.method, bins).estimate(observation, array, options)
    if bins == 1 and observation.frequencies_hz[0] > _ALIASING_MARGIN * array.unambiguous_hz:
        return _with_aliases(estimate, array, float(observation.frequencies_hz[0]))
    return estimate


def check_method(array: Array, options: Options, bins: int) -> None:
    """Refuse, before any work, a request that the array or the method cannot meet."""
    if options.sources is not None and options.sources > array.max_sources:
        raise InputError(
            f"{options.sources} sources are more than this array can identify: its {len(array)} elements have "
            f"{array.max_sources} distinct spacings, so ask for at most {array.max_sources}."
        )
    if options.method.startswith("gdp") and bins > 1:
        return
    if options.method != "gdp-ogsbl-ml" and (check := getattr(_module(options.method, bins), "check", None)):
        check(array, options, bins)


def _module(method: str, bins: int) -> ModuleType:
    """Imported on first use, so that a command pays only for the method that it runs."""
    name = "wideband.estimate" if bins > 1 and method.startswith("gdp") else _MODULES[method]
    return import_module(f"processing.estimators.{name}")


def _silence(options: Options) -> Estimate:
    grid = bearing_grid(options.grid_step_deg)
    none = np.empty(0)
    return Estimate(none, none, none, np.empty((0, 2)), 0.0, grid, np.zeros_like(grid), options.method)


def _with_aliases(estimate: Estimate, array: Array, frequency_hz: float) -> Estimate:
    """Name the other bearings that would sound the same, if there are any."""
    period = 2 * array.unambiguous_hz / frequency_hz  # in sine
    sines = np.sin(np.radians(estimate.bearings_deg))
    twins = sines - period * np.where(sines < 0, -1, 1)
    pairs = [
        f"{bearing:+.1f} could be {np.degrees(np.arcsin(twin)):+.1f}"
        for bearing, twin in zip(estimate.bearings_deg, twins, strict=True)
        if abs(twin) <= 1
    ]
    if not pairs:
        return estimate
    warning = (
        f"Ambiguous bearings: {frequency_hz:g} Hz is above this array's aliasing limit of {array.unambiguous_hz:.4g} Hz, "
        f"so {', '.join(pairs)} degrees. Use a lower frequency or a band."
    )
    return dataclasses.replace(estimate, warnings=(*estimate.warnings, warning))
