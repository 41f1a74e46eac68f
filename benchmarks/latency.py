"""From the last microphone's arrival reaching `run` to a subscriber's receipt, through a PulseAudio null sink.

An arrival's time is when its sample could first have reached the program, so the figure includes block buffering.
Pass --walls to measure it while walls are sought. Then from a talker's first word to the first event of the turn.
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
from soundranger.simulation.voices import talkers_in_a_room
from tests.support.commands import Processes, free_endpoint, listening, write_array
from tests.support.sound_card import sound_card

CLAPS, TURNS = 200, 10


def received(scene, keys, *flags):
    """Each event, and when it came."""
    endpoint, events = free_endpoint(), []
    with (
        tempfile.TemporaryDirectory() as name,
        sound_card() as card,
        Processes() as processes,
        listening(endpoint) as listener,
    ):
        soundfile.write(path := Path(name, "room.wav"), scene.samples, RATE)
        array = write_array(Path(name, "room.toml"), array_keys(scene.array.positions, **keys))
        processes.start("run", array, "--device", "pulse", "--publish", endpoint, *flags, env=card.environment)
        listener.status()
        (player := threading.Thread(target=card.play, args=(path,))).start()
        while player.is_alive():
            if (message := listener.until(lambda _: True))["type"] == "event":
                events.append((time.time(), message))
    return events


def claps(preset):
    events = received(claps_in_a_room(1, CLAPS, every_s=0.3, order=2), {"preset": preset}, *sys.argv[1:])
    delays = [1000 * (came - event["arrivals"][-1]["time"]) for came, event in events]
    median, rare, worst = np.percentile(delays, [50, 99, 100])
    print(f"{preset}: {len(delays)} of {CLAPS}, median {median:.0f} ms, 99 % under {rare:.0f} ms, worst {worst:.0f} ms")


def talkers():
    """The sound's start on the system clock follows from the turns that are dated earliest."""
    scene, firsts = talkers_in_a_room(1, TURNS), {}
    for came, event in received(scene, {"detection": {"sounds": "sustained"}}):
        turn = int(np.linalg.norm(scene.events[:, 1:] - event["position"], axis=1).argmin())
        firsts.setdefault(turn, np.array([came, event["time"]]) - scene.events[turn, 0])
    came, dated = np.array(list(firsts.values())).T
    delays = 1000 * (came - dated.min())
    print(f"{len(delays)} of {TURNS} turns: median {np.median(delays):.0f} ms, worst {delays.max():.0f} ms")


if __name__ == "__main__":
    claps("room")
    claps("auto")
    talkers()
