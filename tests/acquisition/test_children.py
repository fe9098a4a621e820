"""Child processes find the package as their parent did."""

import os
import subprocess
import sys

from acquisition.children import start_module
from tests.support import ROOT


def test_an_installation_behind_a_link_is_not_put_ahead_of_the_standard_library(tmp_path, monkeypatch):
    (tmp_path / "lib64").symlink_to(ROOT)
    (tmp_path / "tell.py").write_text("import os; print(os.environ['PYTHONPATH'])")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    others = [entry for entry in sys.path if entry != str(ROOT)]
    for installed, expected in (([tmp_path / "lib64"], [tmp_path]), ([], [ROOT, tmp_path])):
        monkeypatch.setattr(sys, "path", [*others, *map(str, installed)])
        told = start_module("tell", stdout=subprocess.PIPE).communicate()[0]
        assert told.decode().strip() == os.pathsep.join(map(str, expected))
