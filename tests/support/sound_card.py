"""A real eight-channel PortAudio device: the monitor of a PulseAudio null sink."""

import ctypes.util
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from glob import glob
from pathlib import Path

from tests.support.commands import wait_until

ALSA_ORDER = "front-left,front-right,rear-left,rear-right,front-center,lfe,side-left,side-right"
NEEDS = "needs libportaudio2, libasound2-plugins, pulseaudio and pulseaudio-utils"


def available():
    plugin = glob("/usr/lib*/**/alsa-lib/libasound_module_pcm_pulse.so") + glob("/usr/lib*/alsa-lib/*pcm_pulse.so")
    return bool(
        plugin and shutil.which("pulseaudio") and shutil.which("paplay") and ctypes.util.find_library("portaudio")
    )


class SoundCard:
    """PortAudio lists it as `pulse` in a process that has its `environment`."""

    def __init__(self, folder):
        self._folder, self._socket, self._server = folder, Path(folder, "native"), None
        self.environment = os.environ | {"PULSE_SERVER": f"unix:{self._socket}", "PULSE_SOURCE": "card.monitor"}

    def plug_in(self):
        self._socket.unlink(missing_ok=True)
        modules = (
            f"module-null-sink sink_name=card rate=48000 format=float32le channel_map={ALSA_ORDER} norewinds=1",
            f"module-native-protocol-unix auth-anonymous=1 socket={self._socket}",
        )
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *(f"--load={m}" for m in modules)]
        own = {"HOME": self._folder, "XDG_RUNTIME_DIR": self._folder}
        self._server = subprocess.Popen(command, env=self.environment | own, stderr=subprocess.DEVNULL)
        wait_until(self._socket.exists, 20)

    def unplug(self):
        self._server.kill()
        self._server.wait()

    def signal(self, number):
        self._server.send_signal(number)

    def play(self, path):
        command = ["paplay", "--device=card", f"--channel-map={ALSA_ORDER}", path]
        subprocess.run(command, env=self.environment, check=True)


@contextmanager
def sound_card():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        card = SoundCard(folder)
        card.plug_in()
        try:
            yield card
        finally:
            card.unplug()
