"""Tracks as lines with about one point for each row of a picture."""

from dataclasses import dataclass

import numpy as np

from acquisition.archive.table import Rows
from flows.report.axis import BearingAxis
from flows.report.window import Window
from processing.types import Floats


@dataclass(frozen=True)
class Line:
    """An unbroken part of one track."""

    track: int
    times_s: Floats
    bearings_deg: Floats


class TrackLines:
    """A line joins only points that a detection fed, and it never crosses frames that have no result."""

    def __init__(self, window: Window, axis: BearingAxis, headings: Floats, holes_s: Floats) -> None:
        self._window, self._axis, self._headings = window, axis, headings
        self._breaks_s = holes_s[:, 0]
        self._kept: list[Rows] = []
        self._anchors = np.zeros(window.frames, bool)
        self._anchors[:: window.row_frames] = True
        beside_holes = np.round(holes_s / window.frame_s).astype(int) - window.first_frame - [1, 0]
        self._anchors[np.clip(beside_holes, 0, window.frames - 1)] = True

    def add(self, points: Rows) -> None:
        """Keep the points at the anchors, and each track's first and last, so that even the briefest is drawn."""
        fed = np.flatnonzero((points["detection"] >= 0) & (points["track"] > 0))
        if not fed.size:
            return
        keep = self._anchors[points["frame"][fed] - self._window.first_frame]
        ids = points["track"][fed].astype(np.uint16)  # sorted in linear time; a batch never spans so many ids
        order = np.argsort(ids, kind="stable")
        changes = np.flatnonzero(np.diff(ids[order]))
        keep[order[np.r_[0, changes, changes + 1, -1]]] = True
        self._kept.append(points[fed[keep]])

    def finish(self) -> list[Line]:
        if not self._kept:
            return []
        points = np.concatenate(self._kept)
        points = points[np.argsort(points["track"], kind="stable")]
        times_s = (points["frame"] + 0.5) * self._window.frame_s
        broken = (np.diff(points["track"]) != 0) | (np.diff(np.searchsorted(self._breaks_s, times_s)) != 0)
        lines = []
        headings = self._headings[points["frame"] - self._window.first_frame]
        for bearings in self._axis.sides(points["bearing_deg"], headings):
            wrapped = ~(np.abs(np.diff(bearings)) <= 180)  # past north, or without a heading
            edges = np.r_[0, np.flatnonzero(broken | wrapped) + 1, len(points)]
            lines += [
                Line(int(points["track"][start]), times_s[start:stop], bearings[start:stop])
                for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
                if not np.isnan(bearings[start])
            ]
        return lines
