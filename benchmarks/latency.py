"""From the last microphone's arrival reaching `run` to a subscriber's receipt, through a PulseAudio null sink.

An arrival's time is when its sample could first have reached the program, so the figure includes block buffering.
Pass --walls to measure it while walls are sought.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import soundfile

from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.commands import Processes, free_endpoint, listening, write_array
from tests.support.sound_card import sound_card

CLAPS = 200

if __name__ == "__main__":
    scene, endpoint, delays = claps_in_a_room(1, CLAPS, every_s=0.3, order=2), free_endpoint(), []
    with (
        tempfile.TemporaryDirectory() as name,
        sound_card() as card,
        Processes() as processes,
        listening(endpoint) as listener,
    ):
        soundfile.write(path := Path(name, "room.wav"), scene.samples, RATE)
        array = write_array(Path(name, "room.toml"), array_keys(scene.array.positions))
        processes.start("run", array, "--device", "pulse", "--publish", endpoint, *sys.argv[1:], env=card.environment)
        listener.status()
        (player := threading.Thread(target=card.play, args=(path,))).start()
        while player.is_alive():
            if (message := listener.until(lambda _: True))["type"] == "event":
                delays.append(1000 * (time.time() - message["arrivals"][-1]["time"]))
    median, rare, worst = np.percentile(delays, [50, 99, 100])
    print(f"{len(delays)} of {CLAPS} claps: median {median:.0f} ms, 99 % under {rare:.0f} ms, worst {worst:.0f} ms")
