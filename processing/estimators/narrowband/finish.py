"""From GDP-OGSBL's clusters to the model that the data supports."""

import math
from dataclasses import dataclass

import numpy as np

from processing.estimators.narrowband import gdp, search
from processing.estimators.narrowband.likelihood import Fit, maximise, scan
from processing.estimators.narrowband.misfit import dispersion, misfits, residual_ratio
from processing.estimators.narrowband.problem import MAX_LAG_TABLE, POWER, Problem
from processing.estimators.narrowband.thresholds import Threshold, most_sources, source_threshold

_POINTS_PER_BEAM = 2.5
_QUICK_ITERATIONS = 6
_PATIENT_ITERATIONS = 200
_LOBES = 5
_COHERENT_LOBES = 3
_GREEDY_SOURCES = 5
_MOST_ELEMENTS_FOR_RESTARTS = 20  # a larger array's side lobes are too low to mislead the first start
_FINAL_TOLERANCE = 1e-4
_FEWEST_TO_POOL = 6
_MOST_CLUSTERS = 12  # when counting; the search adds the rest
_FEWEST_SNAPSHOTS_FOR_UNEVEN_NOISE = 8


@dataclass(frozen=True)
class Finish:
    fit: Fit  # may hold more sources than a given count, or fewer
    backed: Fit  # the sources that the data vouches for


def finish(problem: Problem, count: int | None, rate: float, step_deg: float | None = None) -> Finish:
    """The best model of `count` sources or, if None, of those that noise alone mimics at less than the `rate`."""
    threshold = source_threshold(problem, rate)
    most = max(most_sources(problem), count or 0)

    def counted(start: Fit) -> Fit:
        return search.with_threshold(problem, start, threshold, most)

    def best(*fits: Fit) -> Fit:
        return max(fits, key=lambda fit: search.merit(fit, threshold))

    high_lobes = len(problem.phases) <= _MOST_ELEMENTS_FOR_RESTARTS
    starts = [_start(problem, count or min(most, _MOST_CLUSTERS), step_deg)]
    if problem.has_few_snapshots and high_lobes:
        starts += _more_starts(problem, most, step_deg, _LOBES)
    if count:
        fit = max((search.with_count(problem, start, count) for start in starts), key=lambda fit: fit.log_likelihood)
        if not misfits(problem, fit):
            return Finish(_polish(problem, fit), search.supported(problem, fit, threshold))
        starts = [fit]

    white = best(*map(counted, starts))
    fit = _in_uneven_noise(problem, _in_diffuse_noise(problem, white, threshold, most), threshold, most)
    if fit is white and high_lobes and misfits(problem, fit):
        # Coherent paths are like a single snapshot, and need the same care.
        fit = best(fit, counted(best(*_more_starts(problem, most, step_deg, _COHERENT_LOBES))))
    if misfits(problem, fit):
        fit = search.credible(problem, fit, threshold)
    backed = _polish(problem, fit)
    if count and backed.sources < count:
        return Finish(_polish(problem, search.with_count(problem, fit, count)), backed)
    return Finish(backed, backed)


def _start(problem: Problem, most: int, step_deg: float | None, patient: bool = False) -> Fit:
    """Run GDP-OGSBL, and climb the likelihood from its heaviest clusters."""
    if step_deg:
        grid = problem.angle_grid(max(step_deg, 180 * problem.line.lags / MAX_LAG_TABLE))
    else:
        points = math.ceil(_POINTS_PER_BEAM * (2 if patient else 1) * problem.span / problem.beamwidth - 1e-6)
        grid = np.arcsin(problem.sine_grid(min(max(points, 16), MAX_LAG_TABLE // problem.line.lags)))
    iterations = _PATIENT_ITERATIONS if patient else _QUICK_ITERATIONS
    posterior = gdp.learn(problem, grid, grid[1] - grid[0], min(most, len(problem.phases)), iterations)
    peaks, weights = gdp.heaviest(problem, posterior, most)
    return maximise(problem, np.sin(posterior.angles[peaks]), weights, np.array([posterior.noise]))


def _more_starts(problem: Problem, most: int, step_deg: float | None, tries: int) -> list[Fit]:
    """With few snapshots the likelihood has many maxima, and the highest lobe of the beamformer is often false."""
    grid = problem.scan_sines
    nothing = maximise(problem, grid[:0], grid[:0], np.array([POWER]))
    lobes, _ = gdp.clusters(beam := scan(problem, nothing, grid, scored=False)[0], problem.period is not None)
    starts = [_start(problem, min(most, _MOST_CLUSTERS), step_deg, patient=True)]
    for lobe in lobes[np.argsort(-beam[lobes])][:tries]:
        start = maximise(problem, grid[[lobe]], np.array([max(beam[lobe], POWER / 100)]), nothing.noises)
        starts.append(search.with_count(problem, start, min(most, _GREEDY_SOURCES)))
    return starts


def _polish(problem: Problem, fit: Fit) -> Fit:
    polished = maximise(problem, fit.sines, fit.powers, fit.noises, _FINAL_TOLERANCE, _pooling(problem, fit))
    return polished if polished.converged or not fit.converged else fit


def _pooling(problem: Problem, fit: Fit) -> float:
    """Empirical Bayes: how hard to draw the powers together, if they differ little more than their errors explain.

    With many sources and few snapshots the powers are poorly measured, and their errors pass into the bearings.
    """
    if fit.sources < _FEWEST_TO_POOL or misfits(problem, fit):
        return 0.0
    logs = np.log(fit.powers)
    logs -= logs.sum() / fit.sources
    spread = float(logs @ logs) / (fit.sources - 1)
    errors = np.sort(fit.variances[fit.sources : 2 * fit.sources] / fit.powers**2)
    chance = min(residual_ratio(problem, fit), 1) * float(errors[fit.sources // 2])
    return 1 / max(spread - chance, chance / 4, 1e-4) if spread < 4 * chance else 0.0


def _in_diffuse_noise(problem: Problem, fit: Fit, threshold: Threshold, most: int) -> Fit:
    """Ambient noise and reverberation are correlated between close elements, and would pass for many sources."""
    if not fit.sources or len(problem.phases) < 3 or (problem.diffuse**2).sum() < len(problem.phases) + 1e-3:
        return fit
    other = maximise(problem, fit.sines, fit.powers, np.array([fit.noises[0], fit.noises[0] / 10]))
    other = search.supported(problem, other, threshold)
    if search.merit(other, threshold) < search.merit(fit, threshold) + threshold(0) / 2:
        return fit
    return search.with_threshold(problem, other, threshold, most)


def _in_uneven_noise(problem: Problem, fit: Fit, threshold: Threshold, most: int) -> Fit:
    """Give each element a noise power of its own, if that removes most of a misfit."""
    if len(problem.phases) < 3 or problem.snapshots < _FEWEST_SNAPSHOTS_FOR_UNEVEN_NOISE or not misfits(problem, fit):
        return fit
    noises = np.maximum(problem.matrix.diagonal().real - fit.powers.sum(), fit.noise_power / 4)
    other = search.with_threshold(problem, maximise(problem, fit.sines, fit.powers, noises), threshold, most)
    return other if dispersion(problem, other) - 1 < (dispersion(problem, fit) - 1) / 2 else fit
