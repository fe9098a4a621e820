"""Seeded narrowband scenes, and the score of an estimator on them. The accuracy benchmark and the tests share these."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coprime.estimation import cramer_rao_bound, estimate
from processing.geometry import Array

FREQUENCY_HZ = 1000.0
HALF_WAVE_M = 343.0 / FREQUENCY_HZ / 2
ARRAY = Array.coprime(3, 4, HALF_WAVE_M, 343.0)
PAPER_DEG = np.linspace(-60, 60, 10)


def gaussian(rng, *shape):
    """Complex, with unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def snapshots(rng, bearings_deg, snr_db, count=200, array=ARRAY, *, gains=1.0, noise=1.0, coherent=False):
    """Gaussian sources in Gaussian noise. `gains` and the `noise` amplitude may differ from element to element."""
    sources = len(bearings_deg)
    if coherent:
        waveforms = np.exp(2j * np.pi * rng.random((sources, 1))) * gaussian(rng, 1, count)
    else:
        waveforms = gaussian(rng, sources, count)
    sound = (array.steering(bearings_deg, FREQUENCY_HZ) * 10 ** (np.asarray(snr_db) / 20)) @ waveforms
    return np.reshape(gains, (-1, 1)) * sound + np.reshape(noise, (-1, 1)) * gaussian(rng, len(array), count)


def element_errors(rng, elements=9):
    """Gains within 1 dB and 5 degrees of the nominal."""
    return 10 ** (rng.uniform(-1, 1, elements) / 20) * np.exp(1j * np.radians(rng.uniform(-5, 5, elements)))


@dataclass(frozen=True)
class Case:
    draw: Callable  # from a generator to (snapshots, true bearings, their bounds or None)
    counted: bool = False
    tolerance_deg: float = 3.0
    grid_step_deg: float | None = None


@dataclass(frozen=True)
class Score:
    success: float  # the share of trials with the right count, and every bearing within the tolerance
    rmse_deg: float  # this and the rest are over those trials
    bound_deg: float
    coverage: float  # of the 95% intervals


def fixed(bearings_deg, snr_db, count=200):
    bounds = cramer_rao_bound(ARRAY, bearings_deg, FREQUENCY_HZ, snr_db, count)
    return lambda rng: (snapshots(rng, bearings_deg, snr_db, count), bearings_deg, bounds)


def faulty(bearings_deg, snr_db, count=200, **faults):
    """A scene outside the bound's model. Each fault is a value, or a function that draws one."""

    def draw(rng):
        drawn = {name: fault(rng) if callable(fault) else fault for name, fault in faults.items()}
        return snapshots(rng, bearings_deg, snr_db, count, **drawn), bearings_deg, None

    return draw


def random_scene(rng):
    """1 to 10 sources at least 0.08 apart in sine, out to 64 degrees, with SNRs from 0 to 10 dB."""
    sources = rng.integers(1, 11)
    sines = np.sort(rng.uniform(-0.9, 0.9 - 0.08 * (sources - 1), sources)) + 0.08 * np.arange(sources)
    bearings, snr_db = np.degrees(np.arcsin(sines)), rng.uniform(0, 10, sources)
    return snapshots(rng, bearings, snr_db), bearings, cramer_rao_bound(ARRAY, bearings, FREQUENCY_HZ, snr_db, 200)


def score(case, trials, seed=0, **options):
    rng = np.random.default_rng(seed)
    rows, successes = [np.empty((3, 0))], 0
    for _ in range(trials):
        values, truth, bounds = case.draw(rng)
        sources = None if case.counted else len(truth)
        found = estimate(values, ARRAY, FREQUENCY_HZ, sources, grid_step_deg=case.grid_step_deg, **options)
        if len(found.bearings_deg) == len(truth) and (np.abs(found.bearings_deg - truth) <= case.tolerance_deg).all():
            successes += 1
            bounds = np.full(len(truth), np.nan) if bounds is None else bounds
            rows.append(np.array([found.bearings_deg - truth, found.sigmas_deg, bounds]))
    errors, sigmas, bounds = np.hstack(rows)
    if not errors.size:
        return Score(successes / trials, np.nan, np.nan, np.nan)
    rmse, bound = np.sqrt(np.mean([errors**2, bounds**2], axis=1))
    return Score(successes / trials, rmse, bound, np.mean(np.abs(errors) <= 1.96 * sigmas))


CASES = {
    "paper, 20 dB": Case(fixed(PAPER_DEG, 20)),
    "paper, 0 dB": Case(fixed(PAPER_DEG, 0)),
    "paper, 0 dB, 50 snapshots": Case(fixed(PAPER_DEG, 0, 50)),
    **{f"paper, 0 dB, {step} deg grid": Case(fixed(PAPER_DEG, 0), grid_step_deg=step) for step in range(1, 7)},
    "paper, -10 dB": Case(fixed(PAPER_DEG, -10)),
    "paper, 0 dB, counted": Case(fixed(PAPER_DEG, 0), counted=True),
    "16 sources, 10 dB, 1000 snapshots": Case(fixed(np.degrees(np.arcsin(np.linspace(-0.88, 0.88, 16))), 10, 1000)),
    "two 1 deg apart, 10 dB": Case(fixed([10.0, 11.0], 10), tolerance_deg=0.5),
    "two 1 deg apart, 10 dB, counted": Case(fixed([10.0, 11.0], 10), counted=True, tolerance_deg=0.5),
    "1 to 10 at random, counted": Case(random_scene, counted=True),
    **{f"noise alone, L = {count}": Case(faulty([], 0, count), counted=True) for count in (200, 24, 5, 1)},
    "one at 20 dB, element errors, counted": Case(faulty([20.0], 20, gains=element_errors), counted=True),
    "20 dB and 0 dB, counted": Case(fixed([-20.0, 31.0], [20, 0]), counted=True),
    "the same with element errors": Case(faulty([-20.0, 31.0], [20, 0], gains=element_errors), counted=True),
    "two coherent paths, 10 dB, counted": Case(faulty([-4.0, 6.0], 10, coherent=True), counted=True),
    "two at 0 dB, noise +-10 dB, counted": Case(
        faulty([-20.0, 31.0], 0, noise=lambda rng: 10 ** rng.uniform(-0.5, 0.5, 9)), counted=True
    ),
    "one at 85 deg, 10 dB, counted": Case(fixed([85.0], 10), counted=True),
    "two at 20 dB, one snapshot": Case(faulty([-20.0, 31.0], 20, 1)),
}
