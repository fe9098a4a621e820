"""Nine channels through the virtual sound card and `coprime record`: samples lost, and the memory of all processes."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from acquisition.archive.reader import Run
from tests.acquisition.counter import counter, numbers_of, playing
from tests.acquisition.virtual_card import pulse_card
from tests.support import COPRIME

ARRAY = "coprime = [3, 4]\nspacing_m = 0.03\nsound_speed_m_s = 343.0\n"


def record(folder: Path, rate_hz: int, seconds: float) -> list[float]:
    """Record the counter. Returns the resident megabytes of the recorder and its children, second by second."""
    (folder / "array.toml").write_text(ARRAY)
    options = f"--array array.toml --frequency 5000 --out run --rate {rate_hz} --duration {seconds}".split()
    memory_mb = []
    with pulse_card(rate_hz) as card, playing(card):
        recorder = psutil.Popen(
            [*COPRIME, "record", "--device", card.name, *options], cwd=folder, stdout=subprocess.PIPE
        )
        while recorder.poll() is None:
            with suppress(psutil.NoSuchProcess):
                memory_mb.append(sum(one.memory_info().rss for one in (recorder, *recorder.children(True))) / 1e6)
            time.sleep(1)
    if recorder.returncode:
        sys.exit("coprime record failed")
    return memory_mb


def compare(run: Run) -> tuple[int, int]:
    """How many samples equal what was played, and how many do not. Silence before the counter starts is neither."""
    same = different = 0
    step = round(run.header.stream.rate_hz)
    for first, stop in run.spans():
        lead = None
        for start in range(first, stop, step):
            samples = run.read(start, min(start + step, stop))
            if lead is None:
                heard = np.flatnonzero(numbers_of(samples) >= 0)
                if not heard.size:
                    continue
                samples, start = samples[heard[0] :], start + int(heard[0])
                lead = int(numbers_of(samples[:1])[0]) - start
            equal = int((samples == counter(start + lead, len(samples))).all(axis=1).sum())
            same, different = same + equal, different + len(samples) - equal
    return same, different


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--rate", type=int, default=192000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        memory_mb = record(Path(name), options.rate, 60 * options.minutes)
        with Run(Path(name, "run")) as run:
            gaps, frames, (same, different) = run.gaps(), len(run.results()), compare(run)
    print(f"{options.minutes:g} min of 9 channels at {options.rate} Hz, {frames} frames estimated")
    print(f"samples lost            {sum(gap.stop_sample - gap.start_sample for gap in gaps):,} in {len(gaps)} gaps")
    print(f"samples as played       {same:,}")
    print(f"samples not as played   {different:,}")
    print("peak MB by tenths      ", *(f"{max(part):.0f}" for part in np.array_split(memory_mb, 10) if part.size))


if __name__ == "__main__":
    main()
