"""A result set reduced to what a screen can show. The display, the report and the picture all draw this.

A row of the picture may stand for hundreds of frames. It holds their highest levels, so a single frame's detection
still shows in a day's record, and every gap is listed however short it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.archive.records import Gap
from acquisition.archive.results import ResultSet
from acquisition.archive.table import Rows
from flows.report.axis import BearingAxis
from flows.report.tracks import Line, TrackLines
from flows.report.window import Window, batches
from processing.results import FLOOR_DB, OVERVIEW_BINS
from processing.types import Floats, Integers

_MOST_SPECTRUM_VALUES = 2**22  # beyond this only some frames' spectra are read, but still every detection
_DOT_STEP_DEG = 0.25
_TOP_PERCENTILE = 98  # so that one loud bang does not darken all the rest


@dataclass(frozen=True)
class Overview:
    window: Window
    axis: BearingAxis
    waterfall_db: Floats  # (rows, columns of the axis); NaN in a row without results
    spectrogram_db: Floats  # (rows, OVERVIEW_BINS)
    untracked_s: Floats  # the detections that fed no track
    untracked_deg: Floats
    tracks: list[Line]
    gaps_s: Floats  # (start, stop) pairs: sound that was lost
    holes_s: Floats  # frames that are missing or failed, whatever the cause


def reduce_results(
    results: ResultSet, gaps: Sequence[Gap], window: Window, *, true_bearings: bool = False, damaged: Sequence[int] = ()
) -> Overview:
    """`damaged` lists the set's rows that must not be drawn."""
    axis = BearingAxis(results.recipe.analysis.grid_step_deg, true_bearings)
    stored = window.stored_rows(results)
    parts = list(batches(stored, damaged))
    present, headings = _survey(results, parts, window)
    goes_on = stored.stop < len(results)
    holes_s = window.thinned((window.first_frame + _holes(present, goes_on)) * window.frame_s)
    edges = np.array([(gap.start_sample, gap.stop_sample) for gap in gaps], float).reshape(-1, 2)
    gaps_s = window.thinned(edges / results.plan.rate_hz)

    canvas = _Canvas(window, axis, present, headings)
    lines = TrackLines(window, axis, headings, holes_s)
    stride = math.ceil((stored.stop - stored.start) * len(results.grid_deg) / _MOST_SPECTRUM_VALUES)
    for rows in parts:
        places, inside = canvas.locate(results.table(rows))
        detections, tracks = (canvas.plausible(found) for found in (results.detections(rows), results.tracks(rows)))
        canvas.add_levels(places[inside], _where(inside, results.overview_db(rows)))
        some = inside[::stride]
        canvas.add_spectra(places[::stride][some], results.spectrum(slice(rows.start, rows.stop, stride))[some])
        canvas.add_detections(detections, tracks, as_levels=stride > 1)
        lines.add(tracks)
    return Overview(
        window, axis, canvas.waterfall_db(), canvas.levels_db, *canvas.dots(), lines.finish(), gaps_s, holes_s
    )


def decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10))))


def top_db(levels_db: Floats) -> float:
    """The level for the top of a colour scale: a round number above nearly every row's peak."""
    peaks = np.fmax.reduce(levels_db, axis=1)
    heard = peaks[(peaks > FLOOR_DB + 1) & np.isfinite(peaks)]
    return 5.0 * math.ceil(np.percentile(heard, _TOP_PERCENTILE) / 5) if heard.size else 0.0


def _where(keep: Rows, rows: Rows) -> Rows:
    """Nearly always all are kept, and copying them would cost more than reading them did."""
    return rows if keep.all() else rows[keep]


def _survey(results: ResultSet, parts: Sequence[slice], window: Window) -> tuple[Rows, Floats]:
    """For each frame of the window: -1 if it is missing, 0 if it failed, 1 if it has an estimate; and its heading."""
    present = np.full(window.frames, -1, np.int8)
    headings = np.full(window.frames, np.nan, np.float32)
    for rows in parts:
        table = results.table(rows)
        table = _where(
            (table["frame"] >= window.first_frame) & (table["frame"] - window.first_frame < window.frames), table
        )
        present[table["frame"] - window.first_frame] = ~table["failed"]
        headings[table["frame"] - window.first_frame] = table["heading_deg"]
    return present, headings


def _holes(present: Rows, goes_on: bool) -> Integers:
    """(start, stop) of each run of frames without an estimate. What follows the set's last frame is yet to come."""
    known = np.flatnonzero(present >= 0)
    end = len(present) if goes_on else known[-1] + 1 if known.size else 0
    return np.flatnonzero(np.diff(np.r_[False, present[:end] < 1, False])).reshape(-1, 2)


class _Canvas:
    """The rows of a window, filled batch by batch. A frame's `place` is its number counted from the window's first."""

    def __init__(self, window: Window, axis: BearingAxis, present: Rows, headings: Floats) -> None:
        self._window, self._axis, self._headings = window, axis, headings
        drawable = (present == 1) & ~(axis.true & np.isnan(headings))
        self._drawn = drawable.reshape(window.rows, -1).any(axis=1)
        self._power = np.zeros((window.rows, axis.columns), np.float32)
        self._dot_axis = BearingAxis(_DOT_STEP_DEG, axis.true)
        self._dots = np.full((window.rows, self._dot_axis.columns), np.nan, np.float32)
        self.levels_db = np.full((window.rows, OVERVIEW_BINS), np.nan, np.float32)

    def locate(self, rows: Rows) -> tuple[Integers, Rows]:
        """The rows' places, and which lie in the window. Columns are read unchecked, so a damaged one may not."""
        places = rows["frame"] - self._window.first_frame
        return places, (places >= 0) & (places < self._window.frames)

    def plausible(self, rows: Rows) -> Rows:
        return _where(self.locate(rows)[1] & (np.abs(rows["bearing_deg"]) < 360), rows)

    def add_levels(self, places: Integers, levels_db: Floats) -> None:
        self._hold_peaks(self.levels_db, places, levels_db)

    def add_spectra(self, places: Integers, spectra: Floats) -> None:
        self._hold_peaks(self._power, places, self._axis.spread(spectra, self._headings[places]))

    def add_detections(self, detections: Rows, tracks: Rows, as_levels: bool) -> None:
        places = detections["frame"] - self._window.first_frame
        rows = places // self._window.row_frames
        lone = _untracked(detections, tracks)
        for bearings in self._axis.sides(detections["bearing_deg"], self._headings[places]):
            known = ~np.isnan(bearings)
            if as_levels:
                cells = _where(known, rows) * self._axis.columns + self._axis.column(_where(known, bearings))
                np.maximum.at(self._power.reshape(-1), cells, _where(known, detections["power"]).astype(np.float32))
            dots = np.flatnonzero(lone & known)
            self._dots[rows[dots], self._dot_axis.column(bearings[dots])] = bearings[dots]

    def waterfall_db(self) -> Floats:
        return np.where(self._drawn[:, None], decibels(self._power), np.nan)

    def dots(self) -> tuple[Floats, Floats]:
        rows, columns = np.nonzero(~np.isnan(self._dots))
        return self._window.start_s + (rows + 0.5) * self._window.row_s, self._dots[rows, columns].astype(float)

    def _hold_peaks(self, picture: Floats, places: Integers, values: Floats) -> None:
        rows = places // self._window.row_frames
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        # Faster than `reduceat`, which walks down one column at a time.
        for row, block in zip(rows[firsts], np.split(values, firsts[1:]), strict=False):
            np.fmax(picture[row], np.fmax.reduce(block), out=picture[row])


def _untracked(detections: Rows, tracks: Rows) -> Rows:
    lone = np.ones(len(detections), bool)
    fed = tracks["detection"] >= 0
    taken = np.searchsorted(detections["frame"], tracks["frame"][fed]) + tracks["detection"][fed]
    lone[taken[taken < len(lone)]] = False
    return lone
