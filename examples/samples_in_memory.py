"""Locate a click in a NumPy array, with an array described in Python, and make a table of the events."""

import numpy as np

import soundranger

places = np.array([[0, 0, 0], [5, 0, 2.5], [5, 4, 0], [0, 4, 2.5], [2, 0, 1], [3, 4, 1.5]])
array = soundranger.load_array({"sensors": [{"id": f"m{k}", "position": p} for k, p in enumerate(places)]})

# A second of faint noise, and a click from (2, 3, 1.2). Yours would come from soundfile.read or a sound card.
samples = np.random.default_rng(0).normal(0, 1e-4, (48_000, 6))
for channel, metres in enumerate(np.linalg.norm(places - (2, 3, 1.2), axis=1)):
    samples[round(48_000 * (0.5 + metres / 343.2)), channel] = 0.5

table = soundranger.columns(soundranger.locate(array, samples, rate=48_000))  # pandas.DataFrame(table) takes it
print(table["time"], table["x"], table["y"], table["z"])
