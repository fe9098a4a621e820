import csv

import pytest
from matplotlib.image import imread

from processing.estimators.interface import METHODS
from tests.support import ROOT, coprime


def rows(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_papers_experiments_give_four_plots_and_a_table(tmp_path):
    done = coprime("benchmark", "--quick", "--trials", 1, "--out", tmp_path)
    table = rows(tmp_path)
    assert {(row["experiment"], row["method"]) for row in table} == {
        (experiment, method) for experiment in ("snr", "snapshots", "grid") for method in METHODS
    }
    (best,) = (row for row in table if row["snr_db"] == "20" and row["method"] == "gdp-ogsbl-ml")
    assert float(best["bound_deg"]) == pytest.approx(0.166, rel=0.01)
    assert float(best["success_rate"]) == 1
    assert 0.05 < float(best["rmse_deg"]) < 0.4
    assert "0.166" in done.stdout
    for name in ("spectrum", "snr", "snapshots", "grid"):
        assert imread(tmp_path / f"{name}.png").std() > 0.05
    assert "already exists" in coprime("benchmark", "--out", tmp_path, expect=2).stderr


def test_a_users_own_scene_and_array(tmp_path):
    array, out = tmp_path / "array.toml", tmp_path / "out"
    array.write_text("positions_m = [0, 0.041, 0.11, 0.178, 0.263, 0.39, 0.47]\nsound_speed_m_s = 343")
    common = ("benchmark", "--scene", ROOT / "examples" / "room-scene.toml", "--array", array, "--out", out)
    assert "lattice" in coprime(*common, "--methods", "ss-music", expect=2).stderr
    assert "No source" in coprime(*common, "--frequency", 9000, expect=2).stderr
    assert not out.exists()
    done = coprime(*common, "--quick", "--trials", 5, "--methods", "gdp-ogsbl-ml,bartlett")
    assert "7 elements at 3100 Hz; sources at -35.0, 0.0, 55.0 deg" in done.stdout
    assert {row["success_rate"] for row in rows(out) if row["method"] == "gdp-ogsbl-ml" and row["snr_db"] == "20"} == {
        "1"
    }
