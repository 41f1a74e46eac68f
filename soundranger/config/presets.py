"""What `preset` stands for. docs/array-file.md gives the reasons."""

from dataclasses import dataclass, field
from math import ceil, inf

PATCH_FRAME_S = 0.02  # a whole number of samples at every common rate, and about as long as a pitch holds
FEWEST_BINS = 64  # under the top of the band; a low band gets longer frames
WORST_SURVEY = 0.04  # of an array's size: a board is made far better than the preset's tape could measure it


@dataclass(frozen=True)
class Sustained:
    slice_hops: int  # a patch lasts at most so many half frames
    gap_hz: float  # sounds further apart in pitch than this are tried separately
    pause_s: float  # a longer one ends a song
    first_s: float  # a sound that goes on is first reported after this long


@dataclass(frozen=True)
class Register:
    """A part of the spectrum in which sounds are correlated, with STFT frames to suit it."""

    band_hz: tuple[float, float]
    frame_s: float
    sustained: Sustained
    least_rate: float = 0.0  # Hz: a slower recorder is left to the other registers


@dataclass(frozen=True)
class Detection:
    band_hz: tuple[float, float]
    threshold_db: float  # how far an onset rises over the sound just before it
    frame_s: float  # energy is summed over frames this long
    background_s: float  # "just before" reaches this far back
    attack_s: float  # an onset's peak is sought for this long, and no other onset starts meanwhile
    sustained: Sustained
    sounds: str = "impulsive"
    upper_band: bool = True  # onsets are sought there too; over long distances it holds only twigs and birds

    derived: tuple[Register, ...] = field(default=(), repr=False)  # by `auto`; `band_hz` is then that of onsets alone

    @property
    def registers(self) -> tuple[Register, ...]:
        """Where sounds are correlated, from the lowest up. A named preset has one register, which is its band."""
        frame_s = PATCH_FRAME_S * ceil(FEWEST_BINS / (PATCH_FRAME_S * self.band_hz[1]))
        return self.derived or (Register(self.band_hz, frame_s, self.sustained),)

    @property
    def patch_frame_s(self) -> float:
        """The length in seconds of the longest STFT frames."""
        return self.registers[0].frame_s

    @property
    def whole_band_hz(self) -> tuple[float, float]:
        """From the lowest to the highest frequency at which anything is sought."""
        bands = [self.band_hz, *(one.band_hz for one in self.registers if self.sounds != "impulsive")]
        return min(low for low, _ in bands), max(high for _, high in bands)

    @property
    def sharp_s(self) -> float:
        """The largest standard error of a sharp onset. One with more swells, as speech does, or has begun under another
        sound.
        """
        return self.attack_s / 8


@dataclass(frozen=True)
class Errors:
    """Standard errors. All but `timing_s` are shared by the arrivals of an event, and do not average away."""

    timing_s: float
    speed_share: float = 0.0  # of the speed of sound
    position_m: float = 0.0  # each axis: the survey's frame, unknown wind, and detours that all paths share

    @property
    def hidden_m(self) -> float:
        """Of each path: the part that can pass for another place, so that no residual shows it.

        Among the sensors it is lost in `position_m`. Far from them it is what limits direction and range.
        """
        return self.position_m / 10


@dataclass(frozen=True)
class Preset:
    detection: Detection
    errors: Errors
    max_range_m: float
    margin_m: float  # the sensors' surroundings reach at least this far beyond them
    echo_s: float  # echoes that can be taken for sounds follow within this time
    enclosed: bool  # walls stand all around the sensors
    grounded: bool  # sources are above the ground
    water: bool = False


_SPEECH = Sustained(slice_hops=20, gap_hz=inf, pause_s=1.0, first_s=0.0)
_SONG = Sustained(slice_hops=40, gap_hz=300.0, pause_s=0.3, first_s=4.0)

AUTO = "auto"  # the preset that `scales.py` derives from the array
PRESETS = {
    "room": Preset(
        Detection(
            band_hz=(300.0, 10_000.0),
            threshold_db=12.0,
            frame_s=0.00025,
            background_s=0.01,
            attack_s=0.002,
            sustained=_SPEECH,
        ),
        Errors(timing_s=5e-5, speed_share=0.002, position_m=0.015),
        max_range_m=inf,
        margin_m=5.0,
        echo_s=0.1,
        enclosed=True,
        grounded=False,
    ),
    "outdoor": Preset(
        Detection(
            band_hz=(200.0, 4000.0),
            threshold_db=9.0,
            frame_s=0.002,
            background_s=0.06,
            attack_s=0.024,
            upper_band=False,
            sustained=_SONG,
        ),
        Errors(timing_s=0.01, speed_share=0.01, position_m=2.75),
        max_range_m=1500.0,
        margin_m=200.0,
        echo_s=1.5,
        enclosed=False,
        grounded=True,
    ),
    "wildlife": Preset(
        Detection(
            (300.0, 10_000.0),
            10.0,
            frame_s=0.001,
            background_s=0.03,
            attack_s=0.008,
            sustained=_SONG,
            sounds="sustained",
        ),
        Errors(timing_s=0.0015, speed_share=0.005, position_m=0.3),
        max_range_m=300.0,
        margin_m=50.0,
        echo_s=0.5,
        enclosed=False,
        grounded=True,
    ),
    "water": Preset(
        Detection((100.0, 100_000.0), 12.0, frame_s=0.0005, background_s=0.03, attack_s=0.006, sustained=_SONG),
        Errors(timing_s=0.001, speed_share=0.005, position_m=1.0),
        max_range_m=1000.0,
        margin_m=10.0,
        echo_s=0.1,
        enclosed=False,
        grounded=False,
        water=True,
    ),
}
PRESET_NAMES = (AUTO, *PRESETS)
