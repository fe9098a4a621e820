"""Which sources the likelihood supports: start from the spectrum's peaks, drop the idle, and add what is missing."""

import numpy as np

from processing.estimators.wideband import scoring
from processing.estimators.wideband.bins import Bins
from processing.estimators.wideband.fit import Fit, Model, fit, likelihood_gain
from processing.estimators.wideband.spectrum import Peaks, Spectrum
from processing.types import Floats

_STEPS = 4  # between two decisions
_FINAL_STEPS = 20
_WEAKEST_START = 0.03  # of the highest peak; anything weaker is found by the scan
_SCAN_POINTS_PER_BEAM = 5
_TRIAL_SHARE = 0.85  # of the threshold, since a source gains a little once it is off the grid


def threshold(bins: Bins, false_alarm_rate: float) -> float:
    """The evidence that noise alone passes at this rate, anywhere from endfire to endfire.

    In one bin the gain is 0 or half a chi-square, as often one as the other. This is Chernoff's bound on their sum,
    times the number of beams.
    """
    beams = 1 + 2 * float(np.sqrt(np.mean(bins.wavenumbers**2))) * float(bins.positions.std())
    tilts = np.linspace(0.02, 0.98, 49)
    bounds = bins.count * np.log(0.5 + 0.5 / np.sqrt(1 - tilts)) + np.log(beams / false_alarm_rate)
    return float((bounds / tilts).min())


def start(spectrum: Spectrum, peaks: Peaks, count: int) -> Model:
    """The highest peaks, with half of their mass: the rest is what lies under them, and is taken for noise."""
    powers = np.outer(spectrum.gains, peaks.masses[:count] / 2)
    rest = spectrum.gains * spectrum.delta.sum() - powers.sum(axis=1)
    noise = np.c_[rest / 2, spectrum.noise + rest / 2]
    return Model(peaks.sines[:count], np.zeros(powers.shape[1]), np.c_[powers, noise], spectrum.curvature)


def search(bins: Bins, spectrum: Spectrum, peaks: Peaks, fewest: int, most: int, needed: float) -> Fit:
    """A fit of `fewest` to `most` sources, in which any past the fewest has the evidence needed."""
    count = int(np.clip(np.count_nonzero(peaks.heights > _WEAKEST_START * peaks.heights[0]), fewest, most))
    best = _prune(bins, fit(bins, start(spectrum, peaks, count), _STEPS), fewest, needed)
    while (count := len(best.model)) < most:
        sine, powers, promise = _best_addition(bins, best)
        if count >= fewest and promise < _TRIAL_SHARE * needed:
            break
        trial = _prune(bins, fit(bins, best.model.plus(sine, powers), _STEPS), fewest, needed)
        if len(trial.model) <= count:
            best = min(best, trial, key=lambda result: float(np.log(result.residual.misfit + 1e-12).sum()))
            break
        best = trial
    if not best.settled:
        best = _prune(bins, fit(bins, best.model, _FINAL_STEPS), fewest, needed)
    return best


def _prune(bins: Bins, result: Fit, fewest: int, needed: float) -> Fit:
    """Drop sources that lack evidence. Neighbours hide each other's, so of two only the weaker goes in one round."""
    while True:
        evidence, sines = result.evidence, result.model.sines
        dropped: list[int] = []
        for source in np.argsort(evidence, kind="stable")[: max(len(sines) - fewest, 0)]:
            if evidence[source] < needed and np.all(np.abs(sines[dropped] - sines[source]) > bins.beamwidth / 2):
                dropped.append(source)
        if not dropped:
            return result
        result = fit(bins, result.model.only(np.delete(np.arange(len(sines)), dropped)), _STEPS)


def _best_addition(bins: Bins, result: Fit) -> tuple[float, Floats, float]:
    """The sine at which one more source would gain most with all else fixed, its powers, and that gain."""
    sines = np.linspace(-1, 1, 2 * max(round(_SCAN_POINTS_PER_BEAM / bins.beamwidth), 16) + 1)
    u, excess = np.zeros((2, bins.count, len(sines)))
    inverse = result.residual.inverse
    scoring.scan(bins.wavenumbers, bins.positions, inverse, result.residual.sandwich - inverse, u, excess)
    strength = np.maximum(excess / u, 0)
    gains = np.einsum("b,bn->n", result.snapshots, likelihood_gain(strength))
    best = gains.argmax()
    return float(sines[best]), strength[:, best] / u[:, best], float(gains[best])
