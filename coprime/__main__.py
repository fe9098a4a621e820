"""`python -m coprime`, the same as the `coprime` command."""

import sys
from pathlib import Path

from coprime.cli.main import main

# `python -m` puts the current folder first, where a user's own flows.py would hide our package of that name.
_HERE = Path.cwd()
if Path(__file__).resolve().parent.parent != _HERE:
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != _HERE]

sys.exit(main())
