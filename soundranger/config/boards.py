"""Microphone boards by name. All figures are published ones; none has been tried on the hardware."""

from collections.abc import Iterator
from dataclasses import dataclass

from soundranger.errors import InputError, suggestion


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    rate: int
    channels: int  # that its device offers
    first_channel: int  # of its microphones; others carry processed sound, playback or nothing
    millimetres: tuple[tuple[float, float], ...]  # x and y from its middle, lying flat, in the order of the channels
    source: str
    note: str = ""

    def microphones(self) -> Iterator[tuple[str, tuple[float, float, float], int]]:
        """Each one's id, position in metres and channel."""
        for k, (x, y) in enumerate(self.millimetres):
            yield f"m{k + 1}", (round(x / 1000, 4), round(y / 1000, 4), 0.0), self.first_channel + k


_ODAS = "github.com/introlab/odas, config/odaslive/"
_ROWS = (-63, -21, 21, 63)

BOARDS = {
    board.name: board
    for board in (
        Board(
            "respeaker-usb-4",
            "ReSpeaker USB Mic Array (v2.0)",
            16_000,
            6,
            2,
            ((-32, 0), (0, -32), (32, 0), (0, 32)),
            _ODAS + "respeaker_usb_4_mic_array.cfg",
            "It needs the six-channel firmware; the other gives only processed sound.",
        ),
        Board(
            "respeaker-4",
            "ReSpeaker 4-Mic Array for Raspberry Pi",
            16_000,
            4,
            1,
            ((-40.5, 0), (0, 40.5), (40.5, 0), (0, -40.5)),
            _ODAS + "respeaker_4_mic_array.cfg",
        ),
        Board(
            "respeaker-6",
            "ReSpeaker 6-Mic Circular Array",
            16_000,
            8,
            1,
            ((-23.2, 40.1), (-46.3, 0), (-23.2, -40.1), (23.2, -40.1), (46.3, 0), (23.2, 40.1)),
            _ODAS + "respeaker_6_mic_array.cfg",
            "Its driver has been seen to shift the channels by two between starts.",
        ),
        Board(
            "uma-8",
            "miniDSP UMA-8",
            48_000,
            8,
            1,
            ((0, 0), (0, 43), (37, 21), (37, -21), (0, -43), (-37, -21), (-37, 21)),
            _ODAS + "minidsp.cfg",
            "It needs the firmware that gives the raw channels.",
        ),
        Board(
            "uma-16",
            "miniDSP UMA-16",
            48_000,
            16,
            1,
            (*((x, y) for y in _ROWS for x in (21, 63)), *((x, y) for y in _ROWS[::-1] for x in (-63, -21))),
            "github.com/acoular/acoular, acoular/xml/minidsp_uma-16.xml",
            "Seen from its other face, x changes sign: clap at one side to see which you have.",
        ),
    )
}


def find_board(name: str) -> Board:
    if (key := name.strip().lower().replace("_", "-").replace(" ", "-")) not in BOARDS:
        raise InputError(f"unknown board {name!r}; {suggestion(key, BOARDS)}")
    return BOARDS[key]
