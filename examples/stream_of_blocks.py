"""Push blocks of samples as they come, and get each event as soon as it is final."""

import numpy as np

import soundranger

places = np.array([[0, 0, 0], [5, 0, 2.5], [5, 4, 0], [0, 4, 2.5], [2, 0, 1], [3, 4, 1.5]])
stream = soundranger.Stream({"sensors": [{"id": f"m{k}", "position": p} for k, p in enumerate(places)]}, rate=48_000)

# Sixteen-bit samples, as from a driver, with a click from (2, 3, 1.2).
samples = np.random.default_rng(0).integers(-4, 5, (48_000, 6), np.int16)
for channel, metres in enumerate(np.linalg.norm(places - (2, 3, 1.2), axis=1)):
    samples[round(48_000 * (0.5 + metres / 343.2)), channel] = 16_000


def show(messages):
    for message in messages:
        if message["type"] == "event":
            print(message["time"], message["position"])


for block in np.split(samples, 100):
    show(stream.push(block))
show(stream.finish())
