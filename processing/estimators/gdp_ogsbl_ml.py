"""The default estimator: sources are added one at a time, each where the likelihood gains most."""

import numpy as np

from processing.bounds import cramer_rao_deg
from processing.estimators.interface import Estimate, Observation, Options
from processing.geometry import Array, bearing_grid


def estimate(observation: Observation, array: Array, options: Options) -> Estimate:
    frequency, count = float(observation.frequencies_hz[0]), observation.snapshots
    scale = observation.covariances[0].diagonal().real.mean()
    r = observation.covariances[0] / scale
    fine = bearing_grid(0.2)
    steering, eye = array.steering(fine, frequency), np.eye(len(array))
    points: list[int] = []
    powers: list[float] = []
    noise = 1.0

    def best(skip: int) -> tuple[int, float, float, float]:
        a, p = steering[:, points], np.array(powers) * (np.arange(len(points)) != skip)
        inverse = np.linalg.inv((a * p) @ a.conj().T + noise * eye)
        w = inverse @ steering
        u, v = (steering.conj() * w).sum(0).real, (w.conj() * (r @ w)).sum(0).real
        n = int((v / u).argmax())
        ratio = max(v[n] / u[n], 1 + 1e-6)
        factor = np.trace(inverse @ r @ inverse).real / np.trace(inverse).real
        return n, (ratio - 1) / u[n], count * (ratio - 1 - np.log(ratio)), factor

    while len(points) < (options.sources or array.max_sources):
        point, power, gain, _ = best(-1)
        if options.sources is None and gain < 9:
            break
        points.append(point)
        powers.append(power)
        for _ in range(4):
            noise = max(noise * best(-1)[3], 1e-5)
            for k in range(len(points)):
                points[k], powers[k], _, _ = best(k)
    order = np.argsort(points)
    bearings, found = fine[np.array(points, dtype=int)[order]], scale * np.array(powers)[order]
    grid = bearing_grid(options.grid_step_deg)
    spectrum = np.full(grid.size, 1e-3 * noise * scale)
    np.add.at(spectrum, np.abs(bearings[:, None] - grid).argmin(1), found)
    sigmas = cramer_rao_deg(array, bearings, frequency, found, noise * scale, count)
    bands = np.full((len(points), 2), frequency)
    return Estimate(bearings, sigmas, found, bands, noise * scale, grid, spectrum, options.method)
