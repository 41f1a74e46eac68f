"""PortAudio's input devices. Only this module and `capture` need PortAudio."""

from dataclasses import dataclass
from types import ModuleType

from soundranger.errors import Failure, InputError, suggestion
from soundranger.timeouts import call_with_timeout

ANSWER_S = 10.0
NO_ANSWER = f"the audio system has not answered for {ANSWER_S:g} s; restart its server, such as PulseAudio or PipeWire"
HOSTS = ("Windows WASAPI", "Windows WDM-KS", "Windows DirectSound", "MME")  # the least delay and mixing first


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    host: str
    channels: int
    rate: float
    default: bool


def portaudio() -> ModuleType:
    try:
        import sounddevice
    except OSError:
        raise Failure(
            "capture needs PortAudio: `sudo apt install libportaudio2` on Debian or Ubuntu, "
            "`sudo dnf install portaudio` on Fedora"
        ) from None
    except Exception as error:  # its own error class cannot be named where the import fails
        raise Failure(f"PortAudio does not start: {error}") from None
    return sounddevice


def input_devices() -> list[Device]:
    audio = portaudio()
    default = audio.default.device[0]
    return [
        Device(
            number,
            device["name"],
            audio.query_hostapis(device["hostapi"])["name"],
            device["max_input_channels"],
            device["default_samplerate"],
            number == default,
        )
        for number, device in enumerate(audio.query_devices())
        if device["max_input_channels"]
    ]


def listed_devices() -> list[Device]:
    """For a start: PortAudio asks every audio server as it loads."""
    return call_with_timeout(input_devices, ANSWER_S, NO_ANSWER)


def find_device(wanted: str | None, board_channels: int | None = None) -> Device:
    return choose_device(wanted, listed_devices(), board_channels)


def choose_device(wanted: str | None, devices: list[Device], board_channels: int | None = None) -> Device:
    """By number, by name, or by a part of the name that only one device has. A board is known by its channels."""
    if not devices:
        raise Failure("this machine has no input device")
    if wanted is None:
        devices = [device for device in devices if device.channels == board_channels] or devices
        return next((device for device in devices if device.default), devices[0])
    exact = [device for device in devices if wanted in (str(device.number), device.name)]
    partly = [d for d in devices if wanted.casefold() in d.name.casefold() and not wanted.isdigit()]
    found = exact or partly
    # Windows lists a device once for each host API, and MME cuts its name short.
    longest = max((device.name for device in found), key=len, default="")
    if exact or (len({d.host for d in found}) == len(found) > 0 and all(longest.startswith(d.name) for d in found)):
        return min(found, key=lambda d: (-d.channels, HOSTS.index(d.host) if d.host in HOSTS else 0))
    if partly:
        raise InputError(f"device {wanted!r} could be " + " or ".join(f"{d.number} ({d.name})" for d in partly))
    raise InputError(f"no input device {wanted!r}; {suggestion(wanted, (device.name for device in devices))}")


def rescan() -> None:
    """PortAudio lists devices only when it starts, and sounddevice has no public way to start it again."""
    audio = portaudio()
    try:
        if audio._initialized:
            audio._terminate()
        audio._initialize()
    except audio.PortAudioError as error:
        raise Failure(f"PortAudio does not start: {error}") from None
