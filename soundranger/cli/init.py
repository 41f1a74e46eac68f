"""`init`: write an array file to start from."""

import shlex
from argparse import Namespace

from soundranger.cli.common import refuse_unless
from soundranger.config.boards import find_board
from soundranger.config.templates import for_board, for_sensors
from soundranger.text.writing import refuse_to_replace, replacing


def main(options: Namespace) -> None:
    refuse_unless(options.sensors, options, "spacing", "goes with --sensors")
    board = find_board(options.board) if options.board else None
    refuse_to_replace(options.array, options.force)
    with replacing(options.array) as draft:
        if board:
            text = for_board(board, options.preset)
        else:
            text = for_sensors(options.sensors, options.preset, options.spacing)
        draft.write_text(text, encoding="utf-8")
    name = shlex.quote(str(options.array))
    if board:
        print(f"wrote {name} for the {board.title}; next: soundranger run {name}")
        if board.warning:
            print(f"beware: {board.warning}")
    elif options.spacing:
        print(f"wrote {name}; next: soundranger run {name}, or soundranger locate {name} RECORDING")
    elif options.sensors == 2:
        print(f"wrote {name}; enter the positions")
    else:
        print(f"wrote {name}; enter the positions, or clap around the microphones during:")
        print(f"soundranger calibrate {name} --find positions --output {name} --force")
