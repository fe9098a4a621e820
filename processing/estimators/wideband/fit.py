"""Maximum likelihood for a given number of sources: shared sines off the grid, and powers and noise for each bin."""

from dataclasses import dataclass, replace

import numpy as np

from processing.estimators.wideband import scoring
from processing.estimators.wideband.bins import Bins
from processing.estimators.wideband.residual import Residual, compare, refocus, trusted_snapshots
from processing.types import Floats, Integers

# A bin has width, so a source off broadside is not quite one plane wave in it. This bounds the variance of its phase
# across the aperture, for each unit of sine squared: that of a Hann window six transit times long.
_MAX_SMEAR = 0.37
_SETTLED_SIGMAS = 0.3


@dataclass(frozen=True)
class Model:
    sines: Floats
    smears: Floats
    powers: Floats  # (bins, sources + 2) as shares of the bin's power; the last two are diffuse and white noise
    curvature: float

    def __len__(self) -> int:
        return len(self.sines)

    def only(self, sources: Integers) -> "Model":
        """The others' power goes to the diffuse noise, where it does no harm until the next step."""
        powers = self.powers[:, [*sources, -2, -1]]
        powers[:, -2] += np.maximum(self.powers.sum(axis=1) - powers.sum(axis=1), 0) / 2
        return Model(self.sines[sources], self.smears[sources], np.ascontiguousarray(powers), self.curvature)

    def plus(self, sine: float, powers: Floats) -> "Model":
        return Model(np.r_[sine, self.sines], np.r_[0, self.smears], np.c_[powers, self.powers], self.curvature)


@dataclass(frozen=True)
class Fit:
    """A model, and what was measured just before its last step."""

    model: Model
    residual: Residual
    snapshots: Floats  # what each bin is trusted to be worth
    dispersion: Floats  # each bin's misfit over what chance gives
    gains: Floats  # (bins, sources): the log-likelihood that would be lost without the source
    sensitivity: Floats  # (bins, sources): one over the least power that shows in a single snapshot
    variances: Floats  # of the sines, from the Fisher information
    pulls: Floats  # (bins, sources): each bin's part of the last step of the sines
    settled: bool

    @property
    def evidence(self) -> Floats:
        return np.asarray(self.gains.sum(axis=0))


def fit(bins: Bins, model: Model, steps: int, *, move: bool = True) -> Fit:
    """Fisher scoring, until it settles or has taken so many steps. Without `move`, the geometry stays as it is."""
    result = _step(bins, model, move)
    for _ in range(steps - 1):
        if result.settled:
            break
        result = _step(bins, result.model, move)
    return result


def likelihood_gain(strength: Floats) -> Floats:
    """What one snapshot gains from a source with power x sensitivity = `strength`."""
    return np.asarray(strength - np.log1p(strength))


def _step(bins: Bins, model: Model, move: bool) -> Fit:
    count, linear = len(model), len(model) + 2
    residual, slopes, information, smear_terms = _measure(bins, model)
    tables = np.zeros((bins.count, linear + count + 1, linear + count + 1))
    spare, free = np.ones((2, bins.count, linear))
    scoring.profile(model.powers, bins.loading / 2, slopes, information, tables, spare, free)
    dispersion = bins.snapshots * residual.misfit / np.maximum(bins.elements**2 - free.sum(axis=1), 1)
    snapshots = trusted_snapshots(bins, dispersion)

    # The added term keeps a source that has lost all its power from making the information singular.
    fisher = np.einsum("b,bij->ij", snapshots, tables[:, linear:-1, linear:-1]) + np.eye(count)
    covariance = np.linalg.inv(fisher)
    variances = np.abs(covariance.diagonal())
    pulls = (snapshots[:, None] * tables[:, linear:-1, -1]) @ covariance
    limit = bins.beamwidth / 4 if move else 0.0
    sines = np.clip(model.sines + np.clip(pulls.sum(axis=0), -limit, limit), -1, 1)
    shift = sines - model.sines

    powers = np.maximum(model.powers + tables[:, :linear, -1] - tables[:, :linear, linear:-1] @ shift, 0)
    powers[:, -1] = np.maximum(powers[:, -1], model.powers[:, -1] + np.minimum(tables[:, linear - 1, -1], 0))
    smears = model.smears + snapshots @ smear_terms[0] / (snapshots @ smear_terms[1] ** 2 + 1)
    better = Model(sines, np.clip(smears, 0, _MAX_SMEAR * sines**2), powers, model.curvature)
    if move:
        better = replace(better, curvature=refocus(model.curvature, residual, snapshots))

    # With a source taken out of C, u = a^H C^-1 a becomes u / (1 - p u).
    u = np.sqrt(np.einsum("bkk->bk", information[:, :count, :count]))
    sensitivity = u / np.maximum(1 - model.powers[:, :count] * u, 1e-9) * np.sqrt(np.clip(spare[:, :count], 0, 1))
    gains = snapshots[:, None] * likelihood_gain(powers[:, :count] * sensitivity)
    climb = snapshots @ np.einsum("bi,bi->b", slopes[:, :linear], tables[:, :linear, -1])
    settled = bool(np.all(shift**2 <= _SETTLED_SIGMAS**2 * variances) and climb < bins.count / 2)
    return Fit(better, residual, snapshots, dispersion, gains, sensitivity, variances, pulls, settled)


def _measure(bins: Bins, model: Model) -> tuple[Residual, Floats, Floats, Floats]:
    """The residual; each bin's slopes and information; and the slope and root information of the smears."""
    count, size = len(model), 2 * len(model) + 2
    wavenumbers, positions, powers = bins.wavenumbers, bins.positions, model.powers
    steering = np.empty((bins.count, count, bins.elements), np.complex128)
    models = np.empty_like(bins.covariances)
    scoring.build(wavenumbers, positions, bins.diffuse, model.sines, model.smears, powers, steering, models)
    residual = compare(bins, models, model.curvature)

    matrices = residual.inverse, residual.sandwich - residual.inverse
    solved = np.empty((bins.count, 2 * count, bins.elements), np.complex128)
    slopes, information = np.zeros((bins.count, size)), np.zeros((bins.count, size, size))
    smear_terms = np.zeros((2, bins.count, count))
    scoring.source_terms(wavenumbers, positions, steering, powers, *matrices, solved, slopes, information, smear_terms)
    scoring.noise_terms(wavenumbers, bins.diffuse, powers, *matrices, solved, slopes, information)
    return residual, slopes, information, smear_terms
