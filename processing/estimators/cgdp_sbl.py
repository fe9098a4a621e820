"""CGDP-SBL1 (Wang, Yu, Li, Ji and Chen, 2021): the double Pareto prior on a fixed grid, then a scan round each peak."""

import numpy as np

from processing.estimators.baseline import check, peaks, report
from processing.estimators.baseline_posterior import MAX_ITERATIONS, Model
from processing.estimators.interface import Estimate, Observation, Options
from processing.geometry import Array
from processing.types import Floats

__all__ = ["check", "estimate"]

_SIGMA = 0.1
_POWER = 10.0  # at 100, with no grid refinement, it fails far more often at low SNR
_SCAN_STEP = np.radians(0.05)


def estimate(observation: Observation, array: Array, options: Options) -> Estimate:
    model = Model.start(observation, array, options.grid_step_deg, _POWER)
    for _ in range(MAX_ITERATIONS):
        misfit, u, g = model.posterior()
        if converged := model.advance(_pareto_delta(model.delta, u, u + g, model.snapshots), misfit):
            break
    bearings = [_scan(model, peak) for peak in peaks(model.delta, options.sources or 1, by_cluster=True)]
    return report(observation, array, options, np.degrees(bearings), model.scale * model.delta, converged)


def _eta(delta: Floats) -> Floats:
    return 2 * (_SIGMA + 2) / (_SIGMA + np.sqrt(_SIGMA**2 + 2 * (_SIGMA + 2) * delta))


def _pareto_delta(delta: Floats, u: Floats, v: Floats, snapshots: float) -> Floats:
    """The fixed-point update, in whichever of its two forms adds numbers of one sign."""
    eta_squared = _eta(delta) ** 2
    half = 0.5 - snapshots * delta * u
    energy = snapshots * delta**2 * np.abs(v)
    total = np.sqrt(half**2 + energy * eta_squared) + np.abs(half)
    return np.where(half > 0, 2 * total / eta_squared, 2 * energy / total)


def _scan(model: Model, peak: int) -> float:
    """The likeliest bearing between a peak and its stronger neighbour, with both taken out of the model."""
    neighbour = max((n for n in (peak - 1, peak + 1) if 0 <= n < len(model.grid)), key=lambda n: model.delta[n])
    others = model.delta.copy()
    others[[peak, neighbour]] = 0
    inverse = np.linalg.inv((model.atoms.T * others) @ model.atoms.conj() + model.noise * np.eye(len(model.phases)))
    start, stop = model.grid[peak], model.grid[neighbour]
    bearings = np.linspace(start, stop, round(abs(stop - start) / _SCAN_STEP) + 1)
    steering = np.exp(1j * np.outer(model.phases, np.sin(bearings)))
    weights = inverse @ steering
    u = (steering.conj() * weights).sum(axis=0).real
    v = (weights.conj() * (model.covariance @ weights)).sum(axis=0).real
    # With t = 1 + power u, the objective is -ln t + (v / u)(1 - 1 / t) - cost (t - 1), for each snapshot.
    cost = _eta(model.delta[peak]) ** 2 / (4 * model.snapshots * u)
    ratio = np.maximum(v / u, 0)
    t = np.maximum(2 * ratio / (1 + np.sqrt(1 + 4 * cost * ratio)), 1)
    return float(bearings[np.argmax(-np.log(t) + ratio * (1 - 1 / t) - cost * (t - 1))])
