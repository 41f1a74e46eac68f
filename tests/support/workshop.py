"""A folder with every file that the manual's examples name."""

import shutil

import numpy as np
import soundfile
from matplotlib.image import imsave

import soundranger
from soundranger.simulation.moving import drone_over_a_field
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support import surveys, woods
from tests.support.commands import write_array
from tests.support.logs import town, write_log
from tests.support.manual import ROOT


def _rooms(folder):
    scene = claps_in_a_room(4, 3)
    positions = scene.array.positions.round(3)
    array = write_array(folder / "room.toml", array_keys(positions, preset="auto"))
    write_array(folder / "rough.toml", array_keys((positions * 2).round() / 2, preset="auto"))
    soundfile.write(folder / "recording.wav", scene.samples, RATE)
    soundfile.write(folder / "claps.wav", claps := surveys.claps_for_a_calibration(positions), RATE)
    soundfile.write(folder / "swapped.wav", claps[: 7 * RATE, [0, 1, 4, 3, 2, 5, 6, 7]], RATE)
    claps[:, 2] = np.roll(claps[:, 2], RATE // 250)
    soundfile.write(folder / "late.wav", claps[: 8 * RATE], RATE)
    write_log(folder / "events.jsonl", soundranger.locate(array, folder / "recording.wav", walls=True))
    imsave(folder / "plan.png", np.eye(8))


def _woods(folder):
    array, songs = woods.array_in(folder, "auto"), [(1.0, woods.WREN), (4.0, woods.ROBIN), (6.5, woods.WREN)]
    woods.add_files(folder, "060000", songs)
    (folder / "expected.txt").write_text("Eurasian Wren\nEuropean Robin\n")
    (folder / "birdnet-results").mkdir()
    for name, rows in (("m4", "0,3,Wren,0.93\n6,9,Wren,0.88"), ("m2", "3,6,Robin,0.81")):
        table = folder / "birdnet-results" / f"{name}_20260514$060000.BirdNET.results.csv"
        table.write_text(f"Start (s),End (s),Common name,Confidence\n{rows}\n")
    shutil.copy(ROOT / "examples/own_classifier.py", folder)
    named = soundranger.locate(array, folder / "cards", timezone="UTC", windows=folder / "birdnet-results")
    write_log(folder / "named.jsonl", named)


def _fields(folder):
    scene = drone_over_a_field(5, 3)
    write_array(folder / "airfield.toml", array_keys(scene.array.positions, preset="auto"))
    soundfile.write(folder / "flight.wav", scene.samples, scene.rate)
    positions, _, _, arrivals = surveys.field(1, drift=0.0)
    write_array(folder / "field.toml", array_keys(positions, preset="outdoor", dimensions=2))
    surveys.write_arrivals(folder / "arrivals.csv", arrivals)
    write_log(folder / "shots.jsonl", town([(1.0, 230, 40), (1.8, 230, 40), (2.9, 230, 40), (40.0, 90, 310)]))


def furnish(folder):
    for part in (_rooms, _woods, _fields):
        part(folder)
    return folder
