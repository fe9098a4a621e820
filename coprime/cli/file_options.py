"""The options of every command that reads sound files."""

import argparse


def add_file_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--start-time",
        metavar="TIME",
        help="when the first file starts, such as 2026-03-14T09:30:00Z (default: its Broadcast WAV time)",
    )
    parser.add_argument(
        "--time-zone",
        metavar="ZONE",
        help="the zone of the recorder's clock: UTC, a name such as Europe/Rome, or an offset such as UTC-05:00",
    )
