"""Recorders' files, a spreadsheet's geometry and a ship's log, through the real commands."""

import json

import numpy as np
import pytest

from tests.acquisition.files.recorder import RATE, save, save_stamped
from tests.support import coprime

BEARING_DEG = 30.0
POSITIONS_M = np.array([0, 0.1, 0.3, 0.7])
ANALYSIS = ("--frequency", 1500, "--sources", 1)


@pytest.fixture
def sound(tmp_path):
    """Four seconds of noise from BEARING_DEG, and its array file as Notepad saves it."""
    text = f"# Allée des Chênes\r\nsound_speed_m_s = 343\r\npositions_m = {POSITIONS_M.tolist()}\r\n"
    (tmp_path / "array.toml").write_bytes(text.encode("utf-16"))
    random, samples = np.random.default_rng(0), 4 * RATE
    leads_s = POSITIONS_M * np.sin(np.radians(BEARING_DEG)) / 343
    turns = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(samples, 1 / RATE), leads_s))
    heard = np.fft.irfft(np.fft.rfft(random.normal(0, 2000, (samples, 1)), axis=0) * turns, axis=0)
    return (heard + random.normal(0, 300, heard.shape)).astype(np.int16)


def test_mono_flac_files_and_a_table_give_the_bearing_of_a_clean_wav(tmp_path, sound):
    def locate(*arguments):
        return json.loads(coprime("locate", *arguments, *ANALYSIS, "--json").stdout)["sources"]

    clean = locate(save(tmp_path / "clean.wav", sound), "--array", tmp_path / "array.toml")
    assert clean[0]["bearing_deg"] == pytest.approx(BEARING_DEG, abs=0.5)
    (tmp_path / "relevé.csv").write_bytes("Relevé\r\nMicro;x (cm)\r\nA;0\r\nB;10,0\r\nC;30\r\nD;70".encode("cp1252"))
    files = [save(tmp_path / f"Piste é {4 - index}.FLAC", sound[:, index]) for index in range(4)]
    assert locate(*files, "--array", tmp_path / "relevé.csv", "--sound-speed", 343) == clean


def test_a_split_take_and_a_log_give_tracks_with_compass_bearings(tmp_path, sound):
    files = [
        save_stamped(tmp_path / "1.wav", sound[: 2 * RATE], "2026-03-14 10:30:00"),
        save_stamped(tmp_path / "2.wav", sound[2 * RATE :], "2026-03-14 10:30:02"),
    ]
    (tmp_path / "ship.log").write_text("2026-03-14T09:29:58Z $HEHDT,100.0,T\n2026-03-14T09:29:59Z $HEHDT,1,T*00\n")
    where = ("--time-zone", "Europe/Rome", "--nmea", tmp_path / "ship.log", "--out", tmp_path / "run")
    done = coprime("record", "--file", *files, "--array", tmp_path / "array.toml", *ANALYSIS, *where, "--workers", 1)
    assert "1 bad NMEA" in done.stderr
    frames = [json.loads(line) for line in coprime("export", tmp_path / "run", "--format", "jsonl").stdout.splitlines()]
    assert frames[0]["time_utc"] == "2026-03-14T09:30:00.000Z"
    assert frames[0]["sources"][0]["true_bearings_deg"] == pytest.approx([160, 40], abs=1)
    assert [track["track"] for track in frames[-1]["tracks"]] == [1]
    assert frames[-1]["heading_deg"] is None  # by now it is stale
