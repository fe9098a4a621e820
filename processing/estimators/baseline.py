"""What the baselines share: their limits, peak picking, and error bars."""

import numpy as np

from processing.errors import InputError
from processing.estimators import gdp_ogsbl_ml
from processing.estimators.interface import DEFAULT_METHOD, Estimate, Observation, Options
from processing.geometry import Array, bearing_grid
from processing.types import Complexes, Floats, Integers


def check(array: Array, options: Options, bins: int) -> None:
    """As published, these methods take one frequency and a known number of sources."""
    if bins > 1:
        raise InputError(
            f"{options.method} works at a single frequency. Give one --frequency, or use {DEFAULT_METHOD} for a band."
        )
    if options.sources is None:
        raise InputError(
            f"{options.method} needs the source count. Give --sources K (sources=K), or let {DEFAULT_METHOD} count."
        )


def peaks(spectrum: Floats, count: int, *, by_cluster: bool = False) -> Integers:
    """The highest local maxima, in grid order. With `by_cluster`, those with the most power between their valleys."""
    padded = np.concatenate([[-np.inf], spectrum, [-np.inf]])
    tops = np.flatnonzero((spectrum > padded[:-2]) & (spectrum >= padded[2:]))
    weights = spectrum[tops]
    if by_cluster:
        valleys = np.flatnonzero((spectrum[1:-1] <= spectrum[:-2]) & (spectrum[1:-1] < spectrum[2:])) + 1
        weights = np.add.reduceat(spectrum, [0, *valleys])[np.searchsorted(valleys, tops)]
    return np.sort(tops[np.argsort(weights)[-count:]])


def report(
    observation: Observation,
    array: Array,
    options: Options,
    bearings_deg: Floats,
    spectrum: Floats,
    converged: bool = True,
) -> Estimate:
    """Add powers, noise and error bars, which the published methods lack. The bearings stay as they are.

    A baseline falls short of the bound, so the bound alone would flatter it. Its mean square error is that of the
    likelihood's maximum plus its squared distance from there, which also gives a false peak a wide error bar.
    """
    bearings_deg, frequency_hz = np.sort(bearings_deg), float(observation.frequencies_hz[0])
    best = gdp_ogsbl_ml.estimate(observation, array, Options(sources=options.sources))
    distances = np.hypot(np.subtract.outer(bearings_deg, best.bearings_deg), best.sigmas_deg)
    warnings = list(best.warnings)
    if len(bearings_deg) < (options.sources or 0):
        warnings.append(f"{options.method} found only {len(bearings_deg)} of the {options.sources} sources.")
    if not converged:
        warnings.append(f"{options.method} did not converge, so its bearings may be poor.")
    return Estimate(
        bearings_deg=bearings_deg,
        sigmas_deg=distances.min(axis=1, initial=90.0),
        powers=_powers(observation.covariances[0], array.steering(bearings_deg, frequency_hz), best.noise_power),
        bands_hz=np.full((len(bearings_deg), 2), frequency_hz),
        noise_power=best.noise_power,
        grid_deg=bearing_grid(options.grid_step_deg),
        spectrum=spectrum,
        method=options.method,
        converged=converged,
        warnings=tuple(warnings),
    )


def _powers(covariance: Complexes, steering: Complexes, noise_power: float) -> Floats:
    """The least-squares fit of A diag(powers) A^H to the covariance less the noise."""
    beams = (steering.conj() * (covariance @ steering)).sum(axis=0).real - noise_power * len(covariance)
    overlaps = np.abs(steering.conj().T @ steering) ** 2
    return np.asarray(np.maximum(np.linalg.lstsq(overlaps, beams, rcond=1e-6)[0], 0))
