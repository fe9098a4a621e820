"""GDP-OGSBL's equations typed into NumPy as the paper states them, with its misprints corrected.

It works on the snapshots and the full N x N posterior, and shares nothing with the compiled kernel.
"""

import numpy as np

SIGMA, TOLERANCE, POWER = 0.1, 1e-3, 100.0


def dictionary(phases, angles):
    """eq18: A, and its derivative B."""
    a = np.exp(1j * np.outer(phases, np.sin(angles)))
    return a, 1j * np.outer(phases, np.where(np.abs(angles) == np.pi / 2, 0, np.cos(angles))) * a


def posterior(y, a, delta, alpha):
    """eq9: mu and Sigma, with Sigma_Y^-1 and D."""
    d = (a * delta) @ a.conj().T
    inverse = np.linalg.inv(np.eye(len(a)) / alpha + d)
    gain = delta[:, None] * a.conj().T @ inverse
    return gain @ y, np.diag(delta) - gain @ (a * delta), inverse, d


def p_and_q(y, a, b, mu, sigma, chosen):
    """eq16, for the chosen points."""
    count, b, rows = y.shape[1], b[:, chosen], mu[chosen]
    p = ((b.conj().T @ b).conj() * (rows @ rows.conj().T / count + sigma[np.ix_(chosen, chosen)])).real
    q = (rows.conj() * (b.conj().T @ (y - a @ mu))).real.mean(axis=1)
    return p, q - np.diag(b.conj().T @ a @ sigma[:, chosen]).real


def eq13(delta):
    return (-SIGMA + np.sqrt(SIGMA**2 + 2 * delta * (SIGMA + 2))) / delta


def learn(y, phases, angles, sources, iterations=1000):
    """The refined grid, delta, eta and the noise power, for snapshots whose mean power is POWER."""
    (elements, count), points, step = y.shape, len(angles), angles[1] - angles[0]
    angles = angles.copy()
    a, b = dictionary(phases, angles)
    delta = (np.abs(a.conj().T @ y) ** 2).mean(axis=1) / (elements * points)
    eta, alpha = eq13(delta), 10 / POWER
    for _ in range(iterations):
        mu, sigma, inverse, d = posterior(y, a, delta, alpha)
        chosen = np.argsort(-delta, kind="stable")[:sources]
        p, q = p_and_q(y, a, b, mu, sigma, chosen)
        beta = np.clip(np.linalg.pinv(p) @ q, -step / 2, step / 2)

        w = -1 + sigma.diagonal().real / delta
        energy = (np.abs(mu) ** 2).sum(axis=1)
        new = (1 + 2 * count * w + 2 * np.sqrt((0.5 + count * w) ** 2 + energy * eta**2)) / eta**2  # eq12
        eta = eq13(new)
        alpha = y.size / (np.linalg.norm(y - a @ mu) ** 2 + count * np.trace(d - d @ inverse @ d).real)

        for n, shift in zip(chosen, beta, strict=True):
            low = (angles[n - 1] + angles[n]) / 2 if n else -np.pi / 2
            high = (angles[n] + angles[n + 1]) / 2 if n + 1 < points else np.pi / 2
            if low <= angles[n] + shift <= high:
                angles[n] += shift
        a[:, chosen], b[:, chosen] = dictionary(phases, angles[chosen])
        change, delta = np.linalg.norm(new - delta) / np.linalg.norm(delta), new
        if change < TOLERANCE:
            break
    return angles, delta, eta, 1 / alpha


def scan(y, phases, angles, delta, eta, noise, n):
    """The final scan beside peak n: delta-bar and seta-delta-direct-mapping-function. Returns the angle and power."""
    count = y.shape[1]
    others, _ = dictionary(phases, angles)
    rest = np.where(np.abs(np.arange(len(delta)) - n) <= 1, 0, delta)
    inverse = np.linalg.inv((others * rest) @ others.conj().T + noise * np.eye(len(phases)))
    trials = np.linspace(angles[n], angles[n - 1 if delta[n - 1] > delta[n + 1] else n + 1], 201)
    a, _ = dictionary(phases, trials)
    u = np.einsum("mt,mt->t", a.conj(), inverse @ a).real
    v = (np.abs(a.conj().T @ inverse @ y) ** 2).sum(axis=1)
    e = eta[n] ** 2
    power = 2 / (u * e) * (np.sqrt((count * u + e / 2) ** 2 - e * (count * u + e / 4 - v)) - (count * u + e / 2))
    power = np.maximum(power, 0)
    best = np.argmax(-count * np.log(1 + power * u) + v * power / (1 + u * power) - e / 4 * power)
    return trials[best], power[best]


def bearings_deg(snapshots, phases, sources):
    """The whole method on a 1 degree grid."""
    y = snapshots * np.sqrt(POWER / np.mean(np.abs(snapshots) ** 2))
    angles, delta, eta, noise = learn(y, phases, np.radians(np.arange(-90.0, 91.0)), sources)
    peaks = [n for n in range(1, len(delta) - 1) if delta[n - 1] < delta[n] >= delta[n + 1]]
    peaks = sorted(peaks, key=lambda n: -delta[n - 1 : n + 2].sum())[:sources]
    return np.degrees(sorted(scan(y, phases, angles, delta, eta, noise, n)[0] for n in peaks))
