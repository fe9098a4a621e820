"""Short-time Fourier transforms of (samples, elements) sound, in windows that overlap by half."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.types import Complexes, Floats, Integers

_FEW_BINS = 24  # up to here a matrix product is quicker than an FFT
_MAX_KERNEL_VALUES = 2**20


def hann(size: int) -> Floats:
    return np.asarray(np.sin(np.pi * np.arange(size) / size) ** 2)


def _windows(sound: Floats, size: int) -> Floats:
    """A view of shape (windows, size, elements)."""
    return sliding_window_view(sound, size, axis=0)[:: size // 2].transpose(0, 2, 1)


def plain_bins(sound: Floats, size: int, bins: Integers | Floats) -> Complexes:
    """The DFT of each window, untapered, as (bins, elements, windows). Bins of a float type need not be whole."""
    windows = _windows(np.ascontiguousarray(sound), size)
    if bins.dtype.kind != "f" and (len(bins) > _FEW_BINS or len(bins) * size > _MAX_KERNEL_VALUES):
        return np.asarray(np.fft.rfft(windows.transpose(0, 2, 1))[..., bins].T, dtype=np.complex128, order="C")
    step = max(min(_MAX_KERNEL_VALUES // size, _FEW_BINS), 1)
    values = np.empty((len(bins), sound.shape[1], len(windows)), dtype=np.complex128)
    for start in range(0, len(bins), step):
        some = slice(start, start + step)
        parts = _kernel(size, tuple(bins[some].tolist()), sound.dtype.name) @ windows
        values[some].real, values[some].imag = np.split(parts.transpose(1, 2, 0), 2)
    return values


@lru_cache(maxsize=16)
def _kernel(size: int, bins: tuple[float, ...], dtype: str) -> Floats:
    phase = np.outer(bins, np.arange(size) * (-2 * np.pi / size))
    return np.concatenate([np.cos(phase), np.sin(phase)]).astype(dtype)


def tapered(below: Complexes, centre: Complexes, above: Complexes) -> Complexes:
    """A bin under the Hann window, from three neighbouring plain bins."""
    return centre / 2 - (below + above) / 4


def moment(below: Complexes, above: Complexes) -> Complexes:
    """The tapered bin with each frequency in it weighted by its distance from the centre, in bins.

    This is the transform under the window's derivative. For a tone it is the tapered bin times the tone's offset.
    """
    return (below - above) / 4
