"""Birds and talkers beside other tools; cost with the number of recorders; silence; memory.

The peers are installed into build/opensoundscape on first use, which takes several gigabytes.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import locate, peer_python
from soundranger.simulation.scenes import SPEED, array_keys
from soundranger.simulation.scoring import score_events
from soundranger.simulation.voices import birds_in_a_wood, talkers_in_a_room
from tests.support.commands import of_type, write_array

SECONDS = 30


def ours(folder, scene, repeats, **keys):
    """A whole process, on the scene so many times over."""
    with soundfile.SoundFile(path := folder / "take.wav", "w", scene.rate, scene.samples.shape[1], "PCM_16") as file:
        for _ in range(repeats):
            file.write(scene.samples)
    keys = array_keys(scene.array.positions, **(keys or {"preset": "wildlife"}))
    return locate(write_array(folder / "array.toml", keys), path, repeats=2)


def theirs(folder, scene, songs, *methods):
    files = [str(folder / f"{k}.wav") for k in range(len(scene.array.ids))]
    for file, samples in zip(files, scene.samples.T):
        soundfile.write(file, samples, scene.rate)
    places, path = scene.array.positions.tolist(), folder / "scene.json"
    path.write_text(json.dumps({"places": places, "files": files, "songs": songs}))
    python = peer_python("opensoundscape", "opensoundscape==0.13.2", "pyroomacoustics")
    command = [python, Path(__file__).with_name("sustained_peers.py"), path, *methods]
    return json.loads(subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"}).splitlines()[-1])


def compare(results, errors_of, unit, seconds):
    for name, result in results.items():
        errors, cost = errors_of(np.array(result["answers"], float)), result["seconds"]
        median, poor = np.percentile(np.nan_to_num(errors, nan=1e3), [50, 90])
        print(
            f"{name}: median {median:.2f} {unit}, 90 % under {poor:.2f}, {(errors < 5).sum()} within 5; "
            f"{seconds / cost:.3g} times real time, "
            f"{cost / results['soundranger']['seconds']:.3g} times our cost"
        )


def in_a_wood(folder, repeats=20):
    scene = birds_in_a_wood(1, SECONDS, birds=4)
    outcome, songs = ours(folder, scene, repeats), []
    score = score_events([m for m in of_type("event", outcome.messages) if m["time"] < SECONDS], scene.events, 5, 0.6)
    for (time, *place), duration, band in zip(scene.events, scene.durations, scene.bands_hz.tolist()):
        metres = np.linalg.norm(scene.array.positions - place, axis=1)
        songs.append({"start": time + metres.min() / SPEED, "duration": duration, "band": band})
        songs[-1]["nearest"] = int(metres.argmin())
    results = theirs(folder, scene, songs, "opensoundscape", "grid_search")
    places = [score.found[k]["position"][:2] if k in score.found else [np.nan] * 2 for k in range(len(songs))]
    results["soundranger"] = {"answers": places, "seconds": outcome.seconds / repeats}
    print(f"{len(songs)} songs, of which one that is missed counts as far off; soundranger adds {len(score.ghosts)}")
    compare(results, lambda found: np.linalg.norm(found - scene.events[:, 1:3], axis=1), "m", SECONDS)


def at_a_board(folder, repeats=20):
    scene = talkers_in_a_room(1, 10, board="uma-8")
    outcome, seconds = ours(folder, scene, repeats, detection={"sounds": "sustained"}), len(scene.samples) / scene.rate
    turns = [{"start": time, "duration": 1.5, "band": [300, 4000], "nearest": 0} for time in scene.events[:, 0]]
    results, events = theirs(folder, scene, turns, "srp_phat"), of_type("event", outcome.messages)
    longest = (
        max((one for one in events if -0.5 < one["time"] - time < 2), key=lambda one: one["duration"])["bearing"]
        for time in scene.events[:, 0]
    )
    angles = [(bearing["azimuth_deg"], bearing["elevation_deg"]) for bearing in longest]
    results["soundranger"] = {"answers": angles, "seconds": outcome.seconds / repeats}

    def errors(found):
        azimuth, elevation = np.radians(found).T
        ways = np.c_[np.sin(azimuth), np.cos(azimuth), np.tan(elevation)] * np.cos(elevation)[:, None]
        cosines = (ways * scene.events[:, 1:]).sum(axis=1) / np.linalg.norm(scene.events[:, 1:], axis=1)
        return np.degrees(np.arccos(np.minimum(cosines, 1)))

    compare(results, errors, "degrees", seconds)


def costs(folder):
    """The same number of birds for each recorder."""
    base = None
    for side, birds, repeats in ((3, 4, 20), (3, 4, 200), (7, 22, 10), (3, 0, 20)):
        outcome = ours(folder, birds_in_a_wood(1, SECONDS, side, birds), repeats)
        cost = outcome.seconds / (side * side * repeats)
        base = base or cost
        print(
            f"{side * side} recorders, {birds} birds, {SECONDS * repeats} s: {SECONDS * repeats / outcome.seconds:.0f} "
            f"times real time, {cost / base:.2f} times the first's cost for each channel, {outcome.megabytes:.0f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        in_a_wood(Path(name))
        at_a_board(Path(name))
        costs(Path(name))
