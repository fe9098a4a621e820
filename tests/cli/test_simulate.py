import numpy as np
import pytest
import soundfile

from simulation.scene import load_scene
from simulation.simulator import Simulator
from tests.support import ROOT, coprime

ROOM = ROOT / "examples" / "room-scene.toml"


def test_the_file_holds_the_simulators_samples_and_is_never_overwritten(tmp_path):
    out = tmp_path / "room.wav"
    coprime("simulate", ROOM, "--out", out, "--duration", 0.5, "--rate", 16000, "--seed", 7, "--bits", 24)
    assert "exists" in coprime("simulate", ROOM, "--out", out, expect=2).stderr
    simulator = Simulator(load_scene(ROOM).changed(seed=7), rate_hz=16000, duration_s=0.5, sample_format="int24")
    samples, rate_hz = soundfile.read(out, dtype="int32")
    assert (rate_hz, soundfile.info(out).subtype) == (16000, "PCM_24")
    assert np.array_equal(samples, np.concatenate([block.samples for block in simulator.blocks()]))


def test_the_array_option_replaces_the_scenes(tmp_path):
    (tmp_path / "pair.toml").write_text("positions_m = [0, 0.03]\nsound_speed_m_s = 343")
    coprime("simulate", ROOM, "--array", "pair.toml", "--duration", 0.1, "--out", "pair.wav", cwd=tmp_path)
    assert soundfile.info(tmp_path / "pair.wav").channels == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--duration"),
        (["--duration", 1, "--rate", 8000], "Nyquist"),
        (["--duration", 1, "--rate", 20000.5], "whole"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, arguments, cause):
    scene = tmp_path / "endless.toml"
    scene.write_text(ROOM.read_text().replace("duration_s = 10", ""))
    assert cause in coprime("simulate", scene, "--out", tmp_path / "out.wav", *arguments, expect=2).stderr
    assert list(tmp_path.iterdir()) == [scene]
