"""How a frame's result is spread over the tables of a result set, and put together again."""

import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import msgspec
import numpy as np

from acquisition.archive.log import FIX_FIELDS, fix_of, fix_values
from acquisition.archive.table import Rows, raw_bytes
from acquisition.archive.table_writer import Schema
from processing.geometry import ANGLE_CONVENTION, bearing_grid
from processing.recipe import Recipe
from processing.results import OVERVIEW_BINS, ChannelHealth, Detection, Fix, FrameResult, TrackPoint

Part = TypeVar("Part")

_NO_FIX = -(2**63)  # NumPy's "not a time"
_COASTING = -1


class Parts(NamedTuple, Generic[Part]):
    """One thing for each table of a result set, in the order of writing. A frame counts once it is in `frames`."""

    detections: Part
    tracks: Part
    warnings: Part
    spectrum: Part
    overview_db: Part
    health: Part
    frames: Part


RAGGED = ("detections", "tracks", "warnings")  # a frame's row says which rows of these are its own


def _floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "<f8") for name in names]


_DETECTION = np.dtype([("frame", "<i8"), *_floats("bearing_deg", "sigma_deg", "power", "low_hz", "high_hz")])
_TRACK = np.dtype(
    [
        ("frame", "<i8"),
        ("track", "<i4"),
        *_floats("bearing_deg", "sigma_deg", "rate_deg_s", "rate_sigma_deg_s"),
        ("detection", "<i2"),
    ]
)
_HEALTH = np.dtype([("channel", "<i2"), *_floats("level_db", "peak_db"), ("clipped", "<i4"), ("state", "S9")])
_FRAME = np.dtype(
    [
        *((name, "<i8") for name in ("frame", "start_sample", "stop_sample", "utc_ns")),
        ("noise_power", "<f8"),
        ("failed", "?"),
        ("fix_utc_ns", "<i8"),
        *FIX_FIELDS,
        *((f"{name}_{edge}", "<i8") for name in RAGGED for edge in ("start", "stop")),
        ("crc32", "<u4"),
    ]
)


def schemas(recipe: Recipe) -> Parts[Schema]:
    bearings, elements = len(bearing_grid(recipe.analysis.grid_step_deg)), len(recipe.array.positions_m)
    angles = {"angle_convention": ANGLE_CONVENTION}
    return Parts(
        Schema("detections", _DETECTION, {"about": "one row for each source in each frame", **angles}),
        Schema("tracks", _TRACK, {"about": "one row for each track in each frame; detection -1: coasting", **angles}),
        Schema("warnings", np.dtype("u1"), {"about": "UTF-8 text: one JSON list of strings a line"}),
        Schema("spectrum", np.dtype(("<f4", (bearings,))), {"about": "power: frames by grid_deg of set.h5", **angles}),
        Schema("overview_db", np.dtype(("<f4", (OVERVIEW_BINS,))), {"about": "level: frames by bands up to Nyquist"}),
        Schema("health", np.dtype((_HEALTH, (elements,))), {"about": "frames by elements; dB re full scale"}),
        Schema("frames", _FRAME, {"about": "one row for each frame; X_start and X_stop are its rows in X.h5"}),
    )


def to_rows(results: Sequence[FrameResult], tables: Parts[Schema], starts: Sequence[int], said: bytes) -> Parts[Rows]:
    """The rows that these frames add. `starts` are the lengths of the RAGGED tables, and `said` the last warnings."""
    detections: list[tuple[float, ...]] = []
    tracks: list[tuple[float, ...]] = []
    warnings, frames = bytearray(), []
    for result in results:
        firsts = len(detections), len(tracks)
        detections += [(result.frame, *msgspec.structs.astuple(found)) for found in result.detections]
        tracks += [_track_values(result.frame, point) for point in result.tracks]
        text = warning_text(result)
        if text != said:  # the same warnings tend to come in every frame, which then share one line
            warnings += text
        said = text
        ranges = zip(
            starts, (*firsts, len(warnings) - len(text)), (len(detections), len(tracks), len(warnings)), strict=True
        )
        frames.append(
            (
                *(result.frame, result.start_sample, result.stop_sample, result.utc_ns),
                *(result.noise_power, result.failed, *fix_values(result.fix or Fix(_NO_FIX))),
                *(start + edge for start, *edges in ranges for edge in edges),
                0,
            )
        )
    health = [[msgspec.structs.astuple(channel) for channel in result.health] for result in results]
    rows = Parts(
        np.array(detections, _DETECTION),
        np.array(tracks, _TRACK),
        np.frombuffer(warnings, "u1"),
        np.array([result.spectrum for result in results], "<f4").reshape(len(results), *tables.spectrum.row.shape),
        np.array([result.overview_db for result in results], "<f4").reshape(len(results), OVERVIEW_BINS),
        np.array(health, _HEALTH).reshape(len(results), *tables.health.row.shape),
        np.array(frames, _FRAME),
    )
    for result, frame in zip(results, split(rows, starts), strict=True):
        frame.frames["crc32"] = frame_crc(frame._replace(warnings=np.frombuffer(warning_text(result), "u1")))
    return rows


def warning_text(result: FrameResult) -> bytes:
    if not result.warnings:
        return b""
    return json.dumps(result.warnings, ensure_ascii=False).encode(errors="replace") + b"\n"


def split(rows: Parts[Rows], starts: Sequence[int]) -> Iterator[Parts[Rows]]:
    """Each frame's own rows. The RAGGED tables are given from row `starts` on."""
    edges = [
        zip(
            (rows.frames[f"{name}_start"] - start).tolist(), (rows.frames[f"{name}_stop"] - start).tolist(), strict=True
        )
        for name, start in zip(RAGGED, starts, strict=True)
    ]
    for at, (detections, tracks, warnings) in enumerate(zip(*edges, strict=True)):
        yield Parts(
            rows.detections[slice(*detections)],
            rows.tracks[slice(*tracks)],
            rows.warnings[slice(*warnings)],
            rows.spectrum[at],
            rows.overview_db[at],
            rows.health[at],
            rows.frames[at : at + 1],
        )


def frame_crc(frame: Parts[Rows]) -> int:
    """Over all of one frame's rows, up to the checksum that ends the last."""
    return zlib.crc32(b"".join(map(raw_bytes, frame))[:-4])


def to_result(frame: Parts[Rows]) -> FrameResult:
    number, start, stop, utc_ns, noise_power, failed, fix_utc_ns, *rest = frame.frames[0].tolist()
    return FrameResult(
        frame=number,
        start_sample=start,
        stop_sample=stop,
        utc_ns=utc_ns,
        detections=tuple(Detection(*row[1:]) for row in frame.detections.tolist()),
        noise_power=noise_power,
        spectrum=frame.spectrum.copy(),
        overview_db=frame.overview_db.copy(),
        health=tuple(
            ChannelHealth(channel, level_db, peak_db, clipped, state.decode())
            for channel, level_db, peak_db, clipped, state in frame.health.tolist()
        ),
        warnings=tuple(json.loads(frame.warnings.tobytes())) if len(frame.warnings) else (),
        failed=failed,
        tracks=tuple(
            TrackPoint(track, bearing, sigma, rate, rate_sigma, None if detection == _COASTING else detection)
            for _, track, bearing, sigma, rate, rate_sigma, detection in frame.tracks.tolist()
        ),
        fix=None if fix_utc_ns == _NO_FIX else fix_of(fix_utc_ns, *rest[: len(FIX_FIELDS)]),
    )


def _track_values(frame: int, point: TrackPoint) -> tuple[float, ...]:
    *values, detection = msgspec.structs.astuple(point)
    return (frame, *values, _COASTING if detection is None else detection)
