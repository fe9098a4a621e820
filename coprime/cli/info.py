"""`coprime info`: summarise a run."""

import argparse
import json
from pathlib import Path

from coprime.cli.terminal import plain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="the run")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every gap and event")


def run(options: argparse.Namespace) -> None:
    import msgspec

    from acquisition.archive.reader import Run
    from flows.summary import summarise, summary_lines

    summary = summarise(Run(options.run))
    print(json.dumps(msgspec.to_builtins(summary)) if options.json else plain("\n".join(summary_lines(summary))))
