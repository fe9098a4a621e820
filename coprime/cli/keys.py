"""`coprime keys`: make the CURVE keys that workers on other computers need."""

import argparse
from pathlib import Path

from coprime.cli.terminal import plain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it again with another --worker to add a key. Delete NAME.key to shut that worker out."
    parser.add_argument("folder", type=Path, metavar="DIR", help="the recorder's folder of keys")
    parser.add_argument("--worker", default="worker", metavar="NAME", help="a name for the worker's key")


def run(options: argparse.Namespace) -> None:
    from processing.transport.keys import make_keys

    public, secret = make_keys(options.folder, options.worker)
    print(plain(f"Record with --keys {options.folder}."))
    print(plain(f"Copy {public} and {secret} to a folder on the worker's computer, and give that as its --keys."))
