"""The covariance of each bin of wideband snapshots."""

import numpy as np

from processing.types import Complexes


def covariances(snapshots: Complexes) -> Complexes:
    """R for each bin, from snapshots of shape (bins, elements, L)."""
    values = np.asarray(snapshots, dtype=np.complex128)
    return np.asarray(values @ values.conj().transpose(0, 2, 1) / values.shape[2])
