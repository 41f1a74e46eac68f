"""Commented array files for a user to start from."""

import textwrap

from soundranger.config.boards import Board
from soundranger.config.presets import PRESET_NAMES, PRESETS


def _head(preset: str) -> list[str]:
    return [f'preset = "{preset}"  # one of: {", ".join(PRESET_NAMES)}']


def _medium() -> list[str]:
    return ["", "[medium]", "temperature_c = 20.0  # six degrees change the speed of sound by one percent"]


def for_board(board: Board, preset: str) -> str:
    lines = [
        f"# {board.title}: {len(board.millimetres)} microphones among {board.channels} channels, at {board.rate} Hz.",
        f"# The figures are from {board.source}",
        "# and have not been tried on the hardware. Clap at one side to see how it is turned.",
        *[f"# {board.note}"] * bool(board.note),
        *textwrap.wrap(
            f"Beware: {board.warning}." * bool(board.warning), 110, initial_indent="# ", subsequent_indent="# "
        ),
        f'board = "{board.name}"',
        *_head(preset),
        *_medium(),
        "",
        "# A board hears its two sides alike, so each event has the other as its alternative.",
        "# If it lies on a desk, leave that out with:",
        "# [region]",
        "# min = [-10.0, -10.0, 0.0]",
        "# max = [10.0, 10.0, 3.0]",
        "",
        "# Metres from the board's middle as it lies with its microphones up. Azimuths count clockwise from y.",
    ]
    for name, place, channel in board.microphones():
        lines += ["[[sensors]]", f'id = "{name}"', f"position = {list(place)}", f"channel = {channel}", ""]
    return "\n".join(lines)


def for_sensors(count: int, preset: str, spacing_m: float | None = None) -> str:
    """Return a file with no positions, or with a spacing one for sensors along x, from left to right."""
    flat = bool(spacing_m) or count < 4 or (count == 4 and preset in PRESETS and PRESETS[preset].grounded)
    lines = [
        f"# {count} sensors on one clock. Lengths are metres: x east, y north, z up, from any point.",
        *_head(preset),
        f"dimensions = {3 - flat}  # 2 ignores heights; 3 needs four sensors or more",
        *_medium(),
        "",
        "# Only sounds in a region are reported, if one is given:",
        "# [region]",
        "# min = [0.0, 0.0, 0.0]",
        "# max = [6.0, 5.0, 2.8]",
        "",
        "# Give each sensor its position, or lat, lon and alt; or let `soundranger calibrate` find them.",
        "# That keeps those with fixed = true. With a file for each sensor, its id is in the files' names.",
    ]
    for number in range(1, count + 1):
        east = (number - (count + 1) / 2) * (spacing_m or 0.0)
        position = f"position = [{east:.6f}, 0.0, 0.0]" if spacing_m else "# position = [0.0, 0.0, 0.0]"
        lines += ["[[sensors]]", f'id = "m{number}"', position, f"channel = {number}", ""]
    return "\n".join(lines)
