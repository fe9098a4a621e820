"""Scenes that tempt the estimators to split a source, to lose one, or to be too sure of it."""

import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.scenes import ARRAY, FREQUENCY_HZ, PAPER_DEG, gaussian, snapshots
from coprime.estimation import estimate
from processing import refinement
from tests.processing.sounds import MICROPHONES, RATE_HZ, analyser, hiss, leads_s, snapshotter, tone
from tests.support import ROOT

BAND = {"band_hz": (500.0, 5000.0)}
ONE_BIN = {"frequency_hz": (4000.0,)}


def noisy(rng, sound, snr_db):
    return sound + 10 ** (-snr_db / 20) * rng.standard_normal(sound.shape)


@pytest.mark.parametrize("analysis", [ONE_BIN, BAND], ids=["frequency", "band"])
@pytest.mark.parametrize("snr_db", [10, 50])
def test_tones_that_share_a_bin_keep_their_own_bearings(analysis, snr_db):
    bearings = [-55, 8, 40]
    sound = sum(tone(hz, bearing, 24_000) for hz, bearing in zip([3985, 4000, 4012], bearings, strict=True))
    found = analyser(**analysis)(noisy(np.random.default_rng(0), sound, snr_db))
    assert found.bearings_deg == pytest.approx(bearings, abs=0.04)


def test_sharpening_leaves_tones_of_different_frequencies_their_snapshots():
    rng = np.random.default_rng(0)
    distances = np.array([[-0.1], [0.0], [0.1]])
    series, steering = np.exp(1j * np.pi * distances * np.arange(50)), ARRAY.steering([-30, 5, 50], FREQUENCY_HZ)
    values, *moments = (steering @ (distances**order * series) + 1e-3 * gaussian(rng, 9, 50) for order in range(3))
    assert refinement.sharpen(values, np.array(moments), 1)[1] > 5


def test_a_crowded_bin_is_steered_at_the_frequency_of_its_energy():
    rng = np.random.default_rng(0)
    sound = sum(hiss(rng, (4015, 4035), bearing, 48_000) for bearing in np.linspace(-60, 60, 10))
    taken = snapshotter(**BAND).take(noisy(rng, sound, 20), range(9))
    assert taken.frequencies_hz[refinement.energy(taken.values).argmax()] == pytest.approx(4025, abs=8)


def test_a_tone_that_leaks_into_the_next_bins_is_one_source():
    rng, analyse = np.random.default_rng(0), analyser(**BAND)
    for hz in (3100, 3135, 3170):
        found = analyse(noisy(rng, hiss(rng, (500, 5500), -35) + 0.7 * tone(hz, 55), 20))
        assert found.bearings_deg == pytest.approx([-35, 55], abs=0.4)


def test_a_source_that_moves_during_the_frame_is_one_source():
    rng, analyse = np.random.default_rng(0), analyser(**BAND)
    for _ in range(3):
        fine = 16 * np.fft.irfft(np.fft.rfft(hiss(rng, (300, 4000), 0)[:, 0]), 16 * 12_000)
        places = np.arange(12_000)[:, None] + RATE_HZ * leads_s(np.linspace(9.7, 10.3, 12_000)[:, None])
        sound = np.interp(16 * places, np.arange(len(fine)), fine, period=len(fine))
        found = analyse(noisy(rng, sound, 25))
        assert found.bearings_deg == pytest.approx([10], abs=0.1)


@pytest.mark.parametrize("analysis", [ONE_BIN, BAND], ids=["frequency", "band"])
def test_loud_narrow_bands_have_no_faint_companions(analysis):
    rng, analyse, bearings = np.random.default_rng(0), analyser(**analysis), [-40, 18, 51]
    for _ in range(3):
        found = analyse(noisy(rng, sum(hiss(rng, (3950, 4050), bearing, 48_000) for bearing in bearings), 60))
        assert found.bearings_deg == pytest.approx(bearings, abs=0.3)


def test_two_sources_that_have_a_bin_to_themselves_are_found():
    rng, array = np.random.default_rng(0), MICROPHONES.array
    bins = {3200.0: [-1, 27], 2000.0: [-18, 39], 5500.0: [-39], 4300.0: [16]}
    values = [array.steering(bearings, hz) @ gaussian(rng, len(bearings), 2000) for hz, bearings in bins.items()]
    found = estimate(values + 0.1 * gaussian(rng, 4, 9, 2000), array, list(bins))
    assert found.bearings_deg == pytest.approx([-39, -18, -1, 16, 27, 39], abs=0.1)


def test_a_crowd_that_few_snapshots_cannot_count_gets_a_warning():
    rng = np.random.default_rng(0)

    def warned(bearings):
        results = (estimate(snapshots(rng, bearings, 10, 20), ARRAY, FREQUENCY_HZ) for _ in range(100))
        return sum(bool(found.warnings) for found in results)

    assert warned(PAPER_DEG) >= 60
    assert warned([-20, 31]) <= 5


def test_the_papers_spectrum_has_no_holes_beside_its_peaks():
    values = snapshots(np.random.default_rng(0), PAPER_DEG + 0.3, 10)
    assert estimate(values, ARRAY, FREQUENCY_HZ, 10, method="gdp-ogsbl").spectrum.min() > 0


def test_the_kernels_load_where_no_cache_can_be_written():
    # This locator serves only notebooks, so numba finds no place for a cache, as if every folder were read-only.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = (
        "import numpy, processing.estimators.wideband.estimate, processing.estimators.narrowband.gdp as gdp;"
        "print(gdp.clusters.stats.cache_path, gdp.clusters(numpy.array([1.0, 3.0, 2.0]), False)[0])"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["None", "[1]"], done.stderr
