"""Tracks beside SRP-PHAT and Stone Soup; their speed, latency and memory; and how well a clip parts two talkers.

python -m benchmarks.tracks [peers] [speed] [clips] [memory]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import peer_python, resident_megabytes
from soundranger import Stream, locate
from soundranger.config.extras import Extras
from soundranger.dsp.beamforming import Beamformer
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Block
from soundranger.pipeline.assembly import Pipeline
from soundranger.publishing import track_clips
from soundranger.simulation.moving import drone_over_a_field, walkers_in_a_room
from soundranger.simulation.scenes import sound_chunks
from soundranger.simulation.track_scoring import score_tracks
from soundranger.tracking.listening import Way
from tests.support.commands import of_type

SECONDS, SEEDS = 12, (11, 12)
SCENES = {
    "a drone at eight recorders": lambda seed: drone_over_a_field(seed, SECONDS),
    "two talkers in a room": lambda seed: walkers_in_a_room(seed, SECONDS),
    "two talkers at a board": lambda seed: walkers_in_a_room(seed, SECONDS, "uma-8"),
}


def theirs(method, scene, events, folder):
    np.save(folder / "samples.npy", scene.samples)
    about = {"samples": str(folder / "samples.npy"), "places": scene.array.positions.tolist(), "rate": scene.rate}
    (folder / "scene.json").write_text(json.dumps(about | {"sources": len(scene.movers), "events": events}))
    python = peer_python("trackers", "pyroomacoustics", "stonesoup")
    runs = json.loads(
        subprocess.check_output([python, Path(__file__).with_name("tracks_peers.py"), folder / "scene.json", method])
    )
    scores = [score_tracks([point | {"type": "track"} for point in points], scene) for points in runs]
    return max(scores, key=lambda score: (round(score.followed, 2), -score.switches))


def peers(folder):
    """pyroomacoustics gives directions alone, so it is tried at the board. Stone Soup's filter needs places."""
    for name, make in SCENES.items():
        method, scores = "srp_phat" if "board" in name else "stone_soup", {}
        for scene in map(make, SEEDS):
            messages = list(locate(scene.array, scene.samples, rate=scene.rate, tracks=True))
            scores.setdefault("soundranger", []).append(score_tracks(messages, scene))
            scores.setdefault(method, []).append(theirs(method, scene, of_type("event", messages), folder))
        for who, some in scores.items():
            errors, ghosts = [error for one in some for error in one.errors], sum(len(one.ghosts) for one in some)
            print(
                f"{name}, {who}: followed {np.mean([one.followed for one in some]):.0%}, median error "
                f"{np.median(errors or [np.nan]):.2f} {'degrees' if 'board' in name else 'm'}, "
                f"{sum(one.switches for one in some)} switches, {ghosts} of {ghosts + len(errors)} points wrong"
            )


def speed(_folder):
    """A point's latency is from its sound's last arrival to the end of the 20 ms block that gives it, and that work."""
    for name, make in SCENES.items():
        scene, costs, waits = make(SEEDS[0]), {}, []
        for tracks in (True, True, False):
            began = time.process_time()
            list(locate(scene.array, scene.samples, rate=scene.rate, tracks=tracks))
            costs[tracks] = time.process_time() - began
        stream, frames, behind = Stream(scene.array, scene.rate, tracks=True), scene.rate // 50, 0.0
        for first in range(0, len(scene.samples), frames):
            began, messages = time.perf_counter(), stream.push(scene.samples[first : first + frames])
            behind = max(behind - frames / scene.rate, 0.0) + time.perf_counter() - began
            for point in of_type("track", messages):
                last = point["time"] + np.linalg.norm(scene.array.positions - point["position"], axis=1).max() / 343
                waits.append((first + frames) / scene.rate + behind - last)
        print(
            f"{name}: {SECONDS / costs[True]:.1f} times real time, {costs[True] / costs[False]:.1f} times the cost "
            f"without; latency: median {np.median(waits):.2f} s, and {np.mean(np.array(waits) < 0.3):.0%} under 0.3 s"
        )


def _ratio_db(own, other):
    return 10 * np.log10(np.square(own).sum(axis=0) / np.square(other).sum(axis=0))


def clips(folder):
    """Each talker's part goes through the weights that the mixture gave. Only the time in which both talk counts."""
    gains = []
    for scene in (walkers_in_a_room(seed, SECONDS) for seed in (*SEEDS, 13)):
        fixes, add = {}, track_clips.TrackClips.add
        track_clips.TrackClips.add = lambda _, message, point, rate, to=fixes: to.setdefault(message["id"], []).append(
            point.fix
        )
        messages = list(
            Pipeline(scene.array, extras=Extras(tracks=True), clips=folder).messages(
                sound_chunks(scene.samples, scene.rate, 8000)
            )
        )
        track_clips.TrackClips.add = add
        for own, points in enumerate(score_tracks(messages, scene).points):
            first, *later = fixes[int(np.bincount([point["id"] for point in points]).argmax())]
            streams, beams, outputs = [], [Beamformer(8, scene.rate) for _ in range(3)], [[], []]
            for samples in (scene.samples, scene.parts[own], scene.parts[1 - own]):
                audio, way = AudioBuffer(), Way(scene.array, first, scene.rate)
                audio.add(Block(tuple(range(8)), samples, scene.rate, 0.0, 0), samples.T)
                for fix in later:
                    way.add(fix)
                streams.append(way.pieces(audio, way.end))
            for pieces in zip(*streams):
                mixed, *parts = (beam.spectra(waves) for beam, (waves, _) in zip(beams, pieces))
                weights = beams[0].weights(mixed, pieces[0][1])
                for output, beam, part in zip(outputs, beams[1:], parts):
                    output += beam.output((part * weights).sum(axis=1)).tolist()
            span = slice(round(way.start * scene.rate), round(way.end * scene.rate))
            gains.append(_ratio_db(*outputs) - _ratio_db(scene.parts[own][span], scene.parts[1 - own][span]).max())
    print(f"a clip holds the other talker {np.mean(gains):.1f} dB lower than the best microphone: {np.round(gains, 1)}")


def memory(_folder, minutes=10):
    """The scene repeats, so its drone leaps back each time and many tracks begin and end."""
    scene, sizes, points = drone_over_a_field(SEEDS[0], SECONDS), [], 0
    stream = Stream(scene.array, scene.rate, tracks=True)
    for _ in range(minutes * 60 // SECONDS):
        points += len(of_type("track", stream.push(scene.samples)))
        sizes.append(resident_megabytes())
    print(
        f"{points} points in {minutes} min: {sizes[len(sizes) // 5]:.0f} MB after a fifth, {sizes[-1]:.0f} MB at last"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ("peers", "speed", "clips", "memory"):
            globals()[part](Path(name))
