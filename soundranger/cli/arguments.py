"""The commands and their flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from soundranger import __version__, limits
from soundranger.config.boards import BOARDS
from soundranger.config.presets import AUTO, PRESET_NAMES
from soundranger.messages.stamping import DEFAULT_ENDPOINT

Parser = argparse.ArgumentParser


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def _between(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"must lie from {low:g} to {high:g}")
        return value

    return number


def _array(command: Parser) -> None:
    command.add_argument("array", metavar="ARRAY", type=Path, help="the array file")


def _inputs(command: Parser, count: str = "+") -> None:
    command.add_argument("inputs", metavar="INPUT", nargs=count, type=Path, help="audio, a folder of it, or a table")
    _file_times(command)


def _file_times(command: Parser) -> None:
    command.add_argument("--timezone", metavar="ZONE", help="of times that state none: UTC, UTC-5, Europe/Berlin")
    command.add_argument("--name-format", metavar="PATTERN", help="of the start in files' names: %%y%%m%%d_%%H%%M%%S")


def _device(command: Parser) -> None:
    command.add_argument("--device", metavar="NAME_OR_NUMBER", help="see `soundranger devices`")
    command.add_argument(
        "--rate", metavar="HZ", type=_between(1000, 1e6), help="default: the array file's, 48000, or the device's own"
    )


def _results(command: Parser) -> None:
    command.add_argument("--walls", action="store_true", help="find walls from echoes")
    command.add_argument("--tracks", action="store_true", help="follow sources that move or never stop")
    command.add_argument("--label", metavar="NAME", help="name each event by its sound: birdnet, or MODULE:FUNCTION")
    command.add_argument("--species", metavar="FILE", type=Path, help="those that birdnet may name, one in each line")
    command.add_argument(
        "--min-confidence", metavar="SHARE", type=_between(0, 1), help="leave out names and rows under it"
    )
    command.add_argument("--output", metavar="FILE", type=Path, help="append the messages to this JSON Lines log")
    command.add_argument("--clips", metavar="FOLDER", type=Path, help="save the audio of each event and track here")
    _echoes(command)


def _server_keys(command: Parser) -> None:
    command.add_argument("--key", metavar="FILE", type=Path, help="this machine's .key_secret: demand CURVE")
    command.add_argument(
        "--allow", metavar="PATH", type=Path, action="append", default=[], help="a .key to admit, or a folder of them"
    )


def _client_keys(command: Parser) -> None:
    command.add_argument("--key", metavar="FILE", type=Path, help="this machine's .key_secret, for CURVE")
    command.add_argument("--server-key", metavar="FILE", type=Path, help="the other side's .key")


def _page(command: Parser) -> None:
    command.add_argument("--port", type=_between(0, 65535, int), help="of the page; default: 8556, or any that is free")
    command.add_argument("--no-browser", action="store_true", help="only print the page's address")


def _echoes(command: Parser) -> None:
    command.add_argument("--echoes", action="store_true", help="on a terminal, list each echo and not their count")


def _demo(command: Parser) -> None:
    command.add_argument("--scene", choices=("claps", "birds", "drone"), default="claps", help="default: %(default)s")
    command.add_argument("--walls", action="store_true", help="find the room's walls too")
    command.add_argument("--view", action="store_true", help="show it in a browser, as it happens")
    _page(command)
    command.add_argument("--seed", type=_between(0, 1 << 32, int), default=1, help="of the scene")


def _init(command: Parser) -> None:
    command.add_argument("array", metavar="ARRAY", type=Path, help="the array file to write")
    kind = command.add_mutually_exclusive_group(required=True)
    kind.add_argument("--board", metavar="NAME", help=", ".join(BOARDS))
    kind.add_argument("--sensors", metavar="N", type=_between(2, limits.SENSORS, int), help="how many you have")
    command.add_argument(
        "--spacing",
        metavar="METRES",
        type=_between(0.005, 10_000),
        help="they stand on a line, so far apart, as a stereo pair does",
    )
    command.add_argument("--preset", choices=PRESET_NAMES, default=AUTO, help="default: %(default)s")
    command.add_argument("--force", action="store_true", help="replace the file if it exists")


def _run(command: Parser) -> None:
    _array(command)
    _device(command)
    command.add_argument("--publish", metavar="ENDPOINT", default=DEFAULT_ENDPOINT, help="default: %(default)s")
    _results(command)
    command.add_argument("--collect", metavar="ENDPOINT", help="take arrivals from `sensor` nodes, not from a device")
    command.add_argument(
        "--max-wait", metavar="S", type=_between(0.1, 600), default=2.0, help="for a slow node; default: %(default)s"
    )
    _server_keys(command)
    command.add_argument("--secure-publish", action="store_true", help="with --collect, demand keys of subscribers too")
    command.add_argument("--no-authentication", action="store_true", help="let any machine send to --collect")


def _locate(command: Parser) -> None:
    _array(command)
    _inputs(command)
    _results(command)
    command.add_argument(
        "--windows",
        metavar="PATH",
        type=Path,
        action="append",
        help="only the sounds in this table of detections, or folder of them; may be repeated",
    )
    command.add_argument("--jobs", metavar="N", type=_between(1, limits.JOBS, int), help="share it among N workers")
    command.add_argument("--scheduler", metavar="ADDRESS", help="share it on a Dask cluster that runs")
    command.add_argument("--resume", action="store_true", help="go on where the log of --output ends")
    command.add_argument("--realtime", action="store_true", help="go at the pace of the sound")
    command.add_argument(
        "--publish", metavar="ENDPOINT", nargs="?", const=DEFAULT_ENDPOINT, help="publish too; default: %(const)s"
    )
    _server_keys(command)


def _listen(command: Parser) -> None:
    command.add_argument(
        "endpoint", metavar="ENDPOINT", nargs="?", default=DEFAULT_ENDPOINT, help="default: %(default)s"
    )
    _echoes(command)
    _client_keys(command)


def _detect(command: Parser) -> None:
    _array(command)
    _inputs(command)
    command.add_argument("--output", metavar="FILE", type=Path, help="default: standard output")


def _check(command: Parser) -> None:
    _array(command)
    _inputs(command, "*")
    _device(command)
    command.add_argument("--plot", metavar="FILE", type=Path, help="draw the expected error: .png, .svg or .pdf")


def _calibrate(command: Parser) -> None:
    _array(command)
    _inputs(command, "*")
    _device(command)
    task = command.add_mutually_exclusive_group(required=True)
    task.add_argument("--find", choices=("positions", "clocks", "channels"))
    task.add_argument("--turn", choices=("over", "mirror", "x-up", "y-up"), help="turn the positions that were found")
    command.add_argument("--output", metavar="NEW.toml", type=Path, required=True, help="the array file to write")
    command.add_argument("--force", action="store_true", help="replace it if it exists")
    command.add_argument(
        "--source", metavar="X,Y,Z[@TIME]", action="append", default=[],
        help="where the sound at about this time was made, or all of them; write --source=-1,2 for a minus",
    )  # fmt: skip
    command.add_argument("--max-offset", metavar="S", type=_between(0.001, 86_400), help="of a clock; default: 10")
    command.add_argument("--plot", metavar="FILE", type=Path, help="draw the result: .png, .svg or .pdf")


def _sensor(command: Parser) -> None:
    _array(command)
    command.add_argument("--to", metavar="ENDPOINT", required=True, help="where `run --collect` listens")
    command.add_argument("--sensors", metavar="ID,ID", help="those of this machine; default: all in the file")
    command.add_argument("--name", help="what the collector calls this node; default: HOST/FIRST_SENSOR")
    _device(command)
    _inputs(command, "*")
    command.add_argument("--realtime", action="store_true", help="replay the inputs at the pace of the sound")
    _client_keys(command)


def _keys(command: Parser) -> None:
    command.add_argument("names", metavar="NAME", nargs="+", type=Path, help="writes NAME.key and NAME.key_secret")


def _clips(command: Parser) -> None:
    command.add_argument("--clips", metavar="FOLDER", type=Path, help="where the clips are, if they have moved")
    command.add_argument("--array", metavar="ARRAY", type=Path, help="with --recordings: the array file")
    command.add_argument(
        "--recordings", metavar="INPUT", nargs="+", type=Path, help="cut clips from these, as given to `locate`"
    )
    _file_times(command)


def _choice(command: Parser, reviewed: bool = True) -> None:
    command.add_argument("--stream", metavar="ID", help="of a log with several runs, this one alone")
    command.add_argument("--from", dest="since", metavar="TIME", help="seconds, or as in 2026-12-18T21:05:00Z")
    command.add_argument("--until", metavar="TIME", help="leave out sounds from this time on")
    command.add_argument("--min-score", metavar="SCORE", type=_between(-1e9, 1e9), help="leave out sounds under it")
    command.add_argument("--label", metavar="TEXT", help="only sounds whose label holds this")
    if reviewed:
        command.add_argument(
            "--review", choices=("right", "wrong", "not-wrong", "none"), help="only sounds with this verdict"
        )


def _forward(command: Parser) -> None:
    command.add_argument(
        "endpoint", metavar="ENDPOINT", nargs="?", default=DEFAULT_ENDPOINT, help="default: %(default)s"
    )
    command.add_argument("--mqtt", metavar="URL", help="send every message to this broker: mqtt://HOST or mqtts://HOST")
    command.add_argument("--webhook", metavar="URL", help="POST incidents and notices here")
    command.add_argument("--credentials", metavar="FILE", type=Path, help="lines such as SOUNDRANGER_MQTT_PASSWORD=...")
    command.add_argument(
        "--ca", metavar="FILE", type=Path, help="trust this certificate authority, and not the system's"
    )
    _choice(command, reviewed=False)
    _client_keys(command)


def _view(command: Parser) -> None:
    command.add_argument("source", metavar="ENDPOINT_OR_LOG", nargs="?", default=DEFAULT_ENDPOINT)
    _page(command)
    command.add_argument("--tiles", metavar="URL", help="a map under it, as in https://HOST/{z}/{x}/{y}.png")
    command.add_argument("--picture", metavar="FILE", type=Path, help="a floor plan or aerial picture under it")
    command.add_argument("--corners", metavar='"X,Y X,Y"', help="its top left and bottom right, or LAT,LON of each")
    command.add_argument("--credit", metavar="TEXT", help="whose the tiles or the picture are")
    _choice(command)
    _clips(command)
    _client_keys(command)


def _plot(command: Parser) -> None:
    command.add_argument("log", metavar="LOG", type=Path)
    command.add_argument("--output", metavar="FILE", type=Path, required=True, help=".png, .svg or .pdf")
    command.add_argument("--event", metavar="ID", type=int, help="draw this event and its evidence")
    _choice(command)
    _clips(command)


def _export(command: Parser) -> None:
    command.add_argument("log", metavar="LOG", type=Path)
    command.add_argument(
        "--output", metavar="FILE", type=Path, required=True,
        help=".csv, .geojson, .txt (Audacity) or .selections.txt (Raven)",
    )  # fmt: skip
    command.add_argument("--count", action="store_true", help="as .csv: the events and distinct places of each label")
    command.add_argument(
        "--apart", metavar="METRES", type=_between(0.001, 1e6), help="with --count: nearer places are one"
    )
    command.add_argument("--start", metavar="TIME", help="when the audio that labels are for begins")
    _choice(command)


_COMMANDS: dict[str, tuple[str, Callable[[Parser], None]]] = {
    "demo": ("locate simulated claps in a room, birds in a wood, or a drone", _demo),
    "init": ("write an array file to start from", _init),
    "run": ("capture live, locate and publish", _run),
    "locate": ("locate the events in files", _locate),
    "listen": ("print what a running system publishes", _listen),
    "forward": ("pass it on to an MQTT broker or a webhook", _forward),
    "devices": ("list the input devices", lambda command: None),
    "detect": ("turn audio into an arrival table", _detect),
    "check": ("judge an array's geometry, and its channels", _check),
    "calibrate": ("find positions, clocks or channels from sounds", _calibrate),
    "sensor": ("capture here, and send arrivals to a collector", _sensor),
    "keys": ("make CURVE keys for a network", _keys),
    "view": ("show the map in a browser", _view),
    "plot": ("draw a log's map, or one event", _plot),
    "export": ("write a log as CSV, GeoJSON or labels", _export),
}


def parser() -> Parser:
    top = _Parser(prog="soundranger", description="Hear where something happened.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"soundranger {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, add_arguments) in _COMMANDS.items():
        add_arguments(commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False))
    return top
