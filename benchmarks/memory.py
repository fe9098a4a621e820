"""Peak memory of `record` and `locate` for a short and a long file: nine channels at 48 kHz."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

COPRIME = [sys.executable, "-P", "-m", "coprime"]
ARRAY = "coprime = [3, 4]\nspacing_m = 0.03\nsound_speed_m_s = 343.0\n"
SCENE = 'array = "array.toml"\n[[sources]]\nbearing_deg = 20\nfrequency_hz = 5000\n'


def peak_mb(folder: Path, *arguments: str) -> float:
    """The highest sum of resident memory over the command and its children."""
    peak = 0
    with subprocess.Popen([*COPRIME, *arguments], cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(process.pid)
                peak = max(peak, sum(member.memory_info().rss for member in (parent, *parent.children())))
            time.sleep(0.02)
    if process.returncode:
        sys.exit(f"coprime {arguments[0]} failed")
    return peak / 1e6


def measure(minutes: float) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "array.toml").write_text(ARRAY)
        (folder / "scene.toml").write_text(SCENE)
        peak_mb(folder, "simulate", "scene.toml", "--duration", str(60 * minutes), "--out", "take.wav")
        analysis = ("--array", "array.toml", "--frequency", "5000")
        recording = peak_mb(folder, "record", "--file", "take.wav", *analysis, "--workers", "2", "--out", "run")
        return recording, peak_mb(folder, "locate", "take.wav", *analysis)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs=2, default=(2, 20), metavar=("SHORT", "LONG"))
    lengths = parser.parse_args().minutes
    measure(0.05)  # compiles the estimator, which takes more memory than any recording
    short, long = map(measure, lengths)
    print(f"{'peak MB':8}{lengths[0]:>8g} min{lengths[1]:>8g} min   ratio")
    for name, first, second in zip(("record", "locate"), short, long, strict=True):
        print(f"{name:8}{first:12.0f}{second:12.0f}{second / first:8.3f}")


if __name__ == "__main__":
    main()
