"""CGDP-SBL1 (Wang, Yu, Li, Ji and Chen, 2021): the double Pareto prior on a fixed grid, then a scan at each peak."""

from dataclasses import replace

import numpy as np

from processing.estimators import baseline, gdp_ogsbl
from processing.estimators.interface import Estimate, Observation, Options
from processing.estimators.narrowband import gdp
from processing.estimators.narrowband.problem import Problem, pose
from processing.geometry import Array, bearing_grid

_QUIETER = 4.0  # than the standard power, at which it picks false peaks a little more often than its authors' code
_SCAN_STEP = np.radians(0.05)


def check(array: Array, options: Options, bins: int) -> None:
    baseline.check(array, options, bins)
    gdp_ogsbl.check(array, options, bins)


def estimate(observation: Observation, array: Array, options: Options) -> Estimate:
    return baseline.complete(_locate, observation, array, options)


def _locate(observation: Observation, array: Array, count: int, grid_step_deg: float | None) -> baseline.Located:
    loud = pose(observation, array)
    problem = replace(
        loud, matrix=loud.matrix / _QUIETER, covariance=loud.covariance / _QUIETER, scale=loud.scale * _QUIETER
    )
    grid = np.radians(bearing_grid(grid_step_deg))
    posterior = gdp.learn(problem, grid, grid[1] - grid[0], 0, gdp.MAX_ITERATIONS)  # no grid point moves
    bearings = [_scan(problem, posterior, peak) for peak in baseline.peaks(posterior.delta, count, by_cluster=True)]
    return baseline.Located(np.degrees(bearings), problem.scale * posterior.delta, posterior.converged)


def _scan(problem: Problem, posterior: gdp.Posterior, peak: int) -> float:
    """The likeliest bearing between a peak and its stronger neighbour, with both taken out of the model."""
    grid, others = posterior.angles, posterior.delta.copy()
    neighbour = max((n for n in (peak - 1, peak + 1) if 0 <= n < len(grid)), key=lambda n: others[n])
    others[[peak, neighbour]] = 0
    atoms = problem.steering(np.sin(grid))
    model = (atoms * others) @ atoms.conj().T + posterior.noise * np.eye(len(atoms))
    bearings = np.linspace(grid[peak], grid[neighbour], round((grid[1] - grid[0]) / _SCAN_STEP) + 1)
    steering = problem.steering(np.sin(bearings))
    weights = np.linalg.solve(model, steering)
    u = (steering.conj() * weights).sum(axis=0).real
    ratio = np.abs((weights.conj() * (problem.matrix @ weights)).sum(axis=0) / u)
    # With t = 1 + power u, the objective for each snapshot is -ln t + ratio (1 - 1 / t) - cost (t - 1).
    cost = posterior.eta[peak] ** 2 / (4 * problem.snapshots * u)
    t = np.maximum(2 * ratio / (1 + np.sqrt(1 + 4 * cost * ratio)), 1)
    return float(bearings[np.argmax(-np.log(t) + ratio * (1 - 1 / t) - cost * (t - 1))])
