"""Microphone boards by name. All figures are published ones; none has been tried on the hardware."""

from collections.abc import Iterator
from dataclasses import dataclass, field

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
    # A log's fingerprint holds a board's `repr`, so fields that a release did not have stay out of it.
    mirrored: bool = field(default=False, repr=False)  # `millimetres` are as seen from its back, and x changes sign
    warning: str = field(default="", repr=False)  # for whoever listens with it

    def microphones(self) -> Iterator[tuple[str, tuple[float, float, float], int]]:
        """Each one's id, position in metres and channel."""
        for k, (x, y) in enumerate(self.millimetres):
            yield (
                f"m{k + 1}",
                (round(x / (-1000 if self.mirrored else 1000), 4), round(y / 1000, 4), 0.0),
                self.first_channel + k,
            )


_ODAS = "github.com/introlab/odas, config/odaslive/"
_SHIFT = (
    "its driver sometimes starts with the channels shifted by two. That turns every bearing by {}. "
    "Clap at a known side after each start"
)
_HALF_RING = ((20.1, -48.5), (-20.1, -48.5), (-48.5, -20.1), (-48.5, 20.1))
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
            warning=_SHIFT.format("180 degrees, and fits perfectly"),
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
            warning=_SHIFT.format("120 degrees, and two microphones seem dead"),
        ),
        Board(
            "respeaker-xvf3800",
            "reSpeaker XVF3800",
            16_000,
            6,
            3,
            ((33, -33), (33, 33), (-33, 33), (-33, -33)),
            "its maker, Seeed Studio",
            "It needs the six-channel firmware, 2.0.8 or later.",
        ),
        Board(
            "matrix-voice",
            "MATRIX Voice",
            48_000,
            8,
            1,
            ((0, 0), (-38.1, 3.6), (-21, 32), (12, 36.4), (35.9, 13.3), (32.8, -19.8), (5, -38), (-26.6, -27.6)),
            _ODAS + "matrix_voice.cfg",
        ),
        Board(
            "matrix-creator",
            "MATRIX Creator",
            48_000,
            8,
            1,
            (*_HALF_RING, *((-x, -y) for x, y in _HALF_RING)),
            _ODAS + "matrix_creator.cfg",
        ),
        Board(
            "ps-eye",
            "PlayStation Eye",
            16_000,
            4,
            1,
            ((0, -30), (0, 10), (0, -10), (0, 30)),
            _ODAS + "pseye.cfg",
            "Its microphones lie on a line and it looks along x, so it gives only the angle from that line.",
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
            mirrored=True,  # that file is the view of a camera behind the board, as Acoular's issue 63 found by trial
        ),
    )
}


def find_board(name: str) -> Board:
    if (key := name.strip().lower().replace("_", "-").replace(" ", "-")) not in BOARDS:
        raise InputError(f"unknown board {name!r}; {suggestion(key, BOARDS)}")
    return BOARDS[key]
