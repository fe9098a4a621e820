"""A calibration: how a real array differs from its array file."""

import msgspec
import numpy as np

from processing.errors import InputError
from processing.types import Complexes, Floats
from processing.wiring import WiredArray


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """Plain values only, so that a result set can store it whole. Elements are in the array file's order."""

    array: WiredArray  # as its file stated it
    band_hz: tuple[float, float]
    created_utc: str
    channels: tuple[int, ...]  # the channel on which each element really arrives, from 1
    positions_m: tuple[float, ...]  # where each element really is
    dead_channels: tuple[int, ...]
    frequencies_hz: tuple[float, ...]
    gain_db: tuple[tuple[float, ...], ...]  # (frequencies, elements)
    phase_deg: tuple[tuple[float, ...], ...]  # (frequencies, elements), unwrapped along frequency

    def response(self, frequencies_hz: Floats) -> Complexes:
        """Each element's complex gain, (bins, elements). Snapshots are divided by it."""
        gain_db, phase_deg = (
            np.stack([np.interp(frequencies_hz, self.frequencies_hz, column) for column in np.transpose(table)], axis=1)
            for table in (self.gain_db, self.phase_deg)
        )
        return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))

    def check(self, array: WiredArray, span_hz: tuple[float, float]) -> None:
        """Refuse another array, or frequencies outside the calibrated band."""
        if (array.positions_m, array.element_channels) != (self.array.positions_m, self.array.element_channels):
            raise InputError("The calibration was made for another array: its positions or channels differ.")
        if span_hz[0] < self.band_hz[0] or span_hz[1] > self.band_hz[1]:
            raise InputError(
                f"The calibration covers the band {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz only. "
                "Calibrate again over the band that you need."
            )
