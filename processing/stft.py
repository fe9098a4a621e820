"""Short-time Fourier transforms of (samples, elements) sound, in windows that overlap by half."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.types import Complexes, Floats, Integers

_FEW_BINS = 24  # up to here a matrix product is quicker than an FFT
_MAX_KERNEL_VALUES = 2**18


def cut(sound: Floats, keep: Sequence[int], size: int) -> Floats:
    """The windows of some elements, as (elements, windows, size) in one layout, so that every caller rounds alike."""
    rows = np.ascontiguousarray(sound.T[list(keep)])
    return np.ascontiguousarray(sliding_window_view(rows, size, axis=1)[:, :: size // 2])


def plain_bins(windows: Floats, bins: Integers | Floats) -> Complexes:
    """The untapered DFT over the window's size, as (bins, elements, windows). Float bins need not be whole."""
    size = windows.shape[2]
    step = max(min(_MAX_KERNEL_VALUES // size, _FEW_BINS), 1)
    if bins.dtype.kind != "f" and len(bins) > step:
        # With the default norm, NumPy takes a slow detour through float64.
        spectra = np.fft.rfft(windows, norm="forward")[..., bins.astype(int)]
    else:
        groups = (tuple(bins[start : start + step].tolist()) for start in range(0, len(bins), step))
        parts = np.concatenate([windows @ _kernel(size, group, windows.dtype) for group in groups], axis=2)
        spectra = parts.view(np.result_type(parts, np.complex64))
    return np.ascontiguousarray(spectra.transpose(2, 0, 1), dtype=np.complex128)


@lru_cache(maxsize=16)
def _kernel(size: int, bins: tuple[float, ...], dtype: np.dtype[np.generic]) -> Floats:
    """Real and imaginary parts in alternate columns."""
    phasors = np.exp(np.outer(np.arange(size), bins) * (-2j * np.pi / size)) / size
    return np.asarray(phasors.view(np.float64), dtype=dtype)


def tapered(below: Complexes, centre: Complexes, above: Complexes) -> Complexes:
    """A bin under the Hann window, from three neighbouring plain bins."""
    return centre / 2 - (below + above) / 4


def moments(below: Complexes, above: Complexes) -> Complexes:
    """The tapered bin with each frequency in it weighted by its distance from the centre, and by the square of that.

    These are the transforms under the window's two derivatives. Distances are in bins.
    """
    return np.array([below - above, -below - above]) / 4
