"""The delay from a frame's last sample to its result on the live feed: nine channels at 48 kHz, on the virtual card."""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import zmq

from acquisition.archive.reader import Run
from acquisition.soundcard.driver import DEFAULT_LATENCY_S
from simulation.paper import PAPER_FREQUENCY_HZ, paper_scene
from simulation.simulator import Simulator
from tests.acquisition.counter import playing
from tests.acquisition.virtual_card import pulse_card
from tests.support import COPRIME


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def listen(endpoint: str, recorder: subprocess.Popen[bytes], seconds: float) -> list[float]:
    """Delays in seconds, from 2 s after the first result: frames before that waited for the workers to start."""
    delays_s, from_s = [], float("inf")
    with zmq.Context() as context, context.socket(zmq.SUB) as feed:
        feed.subscribe(b"")
        feed.connect(endpoint)
        while time.time() < from_s + seconds:
            if recorder.poll() is not None:
                sys.exit("coprime record failed")
            if feed.poll(100):
                frame, now_s = feed.recv_json(), time.time()
                from_s = min(from_s, now_s + 2)
                end_s = datetime.fromisoformat(frame["time_utc"]).timestamp() + frame["duration_s"]
                if end_s >= from_s:
                    delays_s.append(now_s - end_s)
    return delays_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--latency", type=float, default=DEFAULT_LATENCY_S, help="the card's buffer, in seconds")
    options = parser.parse_args()
    scene, endpoint = paper_scene(options.seconds + 600), free_endpoint()
    array = f"positions_m = {list(scene.array.positions_m)}\nsound_speed_m_s = {scene.array.sound_speed_m_s}\n"
    settings = f"--array array.toml --frequency {PAPER_FREQUENCY_HZ} --rate 48000 --latency {options.latency} --out run"
    with tempfile.TemporaryDirectory() as name, pulse_card() as card, playing(card, Simulator(scene, rate_hz=48000)):
        Path(name, "array.toml").write_text(array)
        command = [*COPRIME, "record", "--device", card.name, "--feed", endpoint, *settings.split()]
        with subprocess.Popen(command, cwd=name, stdout=subprocess.DEVNULL) as recorder:
            try:
                delays_ms = 1000 * np.array(listen(endpoint, recorder, options.seconds))
            finally:
                recorder.terminate()
        with Run(Path(name, "run")) as run:
            print(
                f"{len(delays_ms)} frames of ten sources from {run.header.stream.description}, {len(run.gaps())} gaps"
            )
    for label, percent in (("median", 50), ("90th percentile", 90), ("99th percentile", 99), ("longest", 100)):
        print(f"{label:18}{np.percentile(delays_ms, percent):7.1f} ms")
    print("The wait for the card's next delivery is included. Its buffer fills only when the computer stalls.")


if __name__ == "__main__":
    main()
