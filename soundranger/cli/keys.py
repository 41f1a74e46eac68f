"""`keys`: CURVE keys for a network."""

from argparse import Namespace

from soundranger.network.keys import make_keys


def main(options: Namespace) -> None:
    for name in options.names:
        public, secret = make_keys(name)
        print(f"{public} goes to the other side; {secret} stays on its own machine")
