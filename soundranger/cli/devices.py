"""`devices`: the input devices."""

from argparse import Namespace

from soundranger.acquisition.devices import listed_devices


def main(options: Namespace) -> None:
    devices = listed_devices()
    print(f"{'number':>6}  {'channels':>8}  {'Hz':>6}  name" if devices else "no input devices")
    for device in devices:
        notes = device.host + ", default" * device.default
        print(f"{device.number:6}  {device.channels:8}  {device.rate:6.0f}  {device.name} ({notes})")
