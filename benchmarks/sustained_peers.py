"""OpenSoundscape, a grid search and pyroomacoustics' SRP-PHAT. Runs in their environment; see `sustained.py`.

They are given each sound's span and band, which soundranger is not. Prints their answers and seconds as JSON.
"""

import json
import sys
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile

SPEED, CROSSING_S, FRAME, STEP_M = 343.0, 0.35, 32_768, 0.5


def opensoundscape(files, places, song):
    from opensoundscape.localization import SpatialEvent

    event = SpatialEvent(
        files,
        places,
        max_delay=CROSSING_S,
        receiver_start_time_offsets=np.full(len(files), song["start"]),
        duration=song["duration"],
        bandpass_range=song["band"],
        speed_of_sound=SPEED,
    )
    return event.estimate_location().location_estimate[:2].tolist()


def grid_search(files, places, song):
    """The envelopes of all pairs' whitened correlations, summed on a grid up to 20 m high."""
    rate = soundfile.info(files[0]).samplerate
    first = max(round((song["start"] - CROSSING_S / 4) * rate), 0)
    spectra = np.fft.rfft([soundfile.read(file, FRAME, first, fill_value=0)[0] for file in files])
    hertz = np.fft.rfftfreq(FRAME, 1 / rate)
    spectra *= ((song["band"][0] < hertz) & (hertz < song["band"][1])) / (np.abs(spectra) + 1e-30)
    axes = [np.arange(low - 5, high + 5, STEP_M) for low, high in zip(places.min(axis=0)[:2], places.max(axis=0)[:2])]
    grid = np.stack(np.meshgrid(*axes, np.arange(0, 20, STEP_M)), -1).reshape(-1, 3)
    delays, power = np.linalg.norm(grid - places[:, None], axis=2) * rate / SPEED, np.zeros(len(grid))
    for one, other in combinations(range(len(places)), 2):
        envelope = np.abs(np.fft.ifft(spectra[one] * spectra[other].conj(), FRAME))
        power += envelope[np.rint(delays[one] - delays[other]).astype(int)]
    return grid[power.argmax(), :2].tolist()


def srp_phat(files, places, song):
    """Azimuth and elevation at a board, on a grid of about two degrees."""
    import pyroomacoustics as pra

    rate = soundfile.info(files[0]).samplerate
    sound = [soundfile.read(file, round(song["duration"] * rate), round(song["start"] * rate))[0] for file in files]
    search = pra.doa.SRP(places.T, rate, 512, c=SPEED, dim=3, n_grid=10_000)
    search.locate_sources(pra.transform.stft.analysis(np.transpose(sound), 512, 256).T, freq_range=song["band"])
    return [90 - np.degrees(search.azimuth_recon[0]), abs(90 - np.degrees(search.colatitude_recon[0]))]


if __name__ == "__main__":
    scene, results = json.loads(Path(sys.argv[1]).read_text()), {}
    places, files = np.array(scene["places"]), np.array(scene["files"])
    for method in (globals()[name] for name in sys.argv[2:]):
        method(files, places, scene["songs"][0])  # imports and compiles
        began, found = time.perf_counter(), []
        for song in scene["songs"]:
            order = np.roll(np.arange(len(files)), -song["nearest"])
            found.append(method(files[order], places[order], song))
        results[method.__name__] = {"answers": found, "seconds": time.perf_counter() - began}
    print(json.dumps(results))
