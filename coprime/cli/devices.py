"""`coprime devices`: the sound cards, by the names that --device takes."""

import argparse
import json

from coprime.cli.terminal import plain, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON list")


def run(options: argparse.Namespace) -> None:
    import msgspec

    from acquisition.soundcard.link import list_devices

    devices = list_devices()
    if options.json:
        print(json.dumps(msgspec.to_builtins(devices)))
    elif devices:
        width = max(len("Host API"), *(len(device.host_api) for device in devices))
        print(f"Inputs  Outputs  Usual rate  {'Host API':{width}}  Name")
        for device in devices:
            numbers = f"{device.inputs:6}  {device.outputs:7}  {device.default_rate_hz:7.0f} Hz"
            print(plain(f"{numbers}  {device.host_api:{width}}  {device.name}"))
    if not devices:
        say("No sound card was found. Check that it is plugged in, and that no other program holds it.")
