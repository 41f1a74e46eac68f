"""pyroomacoustics' SRP-PHAT for each frame, and a Stone Soup tracker. Runs in their environment; see `tracks.py`.

Both print points as soundranger's `track` messages. SRP-PHAT is told how many sources there are. Stone Soup is given
soundranger's events, and is run at several agilities, of which the benchmark reports the best.
"""

import json
import sys
from datetime import datetime, timedelta

import numpy as np

STEP_S, FRAME, FAR_M, SAME_DEG = 0.128, 512, 2.0, 20.0
EPOCH = datetime(2026, 1, 1)


def srp_phat(scene):
    """A peak keeps the id of a nearby one in the last second, since SRP-PHAT has none of its own."""
    import pyroomacoustics as pra

    samples, places, rate, points = np.load(scene["samples"]), np.array(scene["places"]), scene["rate"], []
    middle, grid = places.mean(axis=0), np.meshgrid(np.radians(np.arange(0, 360, 2)), np.radians(np.arange(30, 91, 3)))
    doa = pra.doa.SRP(
        (places - middle).T, rate, FRAME, 343.0, scene["sources"], dim=3, azimuth=grid[0][0], colatitude=grid[1][:, 0]
    )
    spectra, count = (
        pra.transform.stft.analysis(samples, FRAME, FRAME // 2).transpose(2, 1, 0),
        round(STEP_S * rate * 2 / FRAME),
    )
    for first in range(0, spectra.shape[2] - count, count):
        doa.locate_sources(spectra[:, :, first : first + count], num_src=scene["sources"], freq_range=[300, 7000])
        time = (first + count / 2 - 0.5) * FRAME / 2 / rate
        for azimuth, tilt in zip(doa.azimuth_recon, doa.colatitude_recon):
            way = np.array([np.cos(azimuth) * np.sin(tilt), np.sin(azimuth) * np.sin(tilt), np.cos(tilt)])
            near = [
                one for one in points if 0 < time - one["time"] < 1 and way @ one["way"] > np.cos(np.radians(SAME_DEG))
            ]
            number = near[-1]["id"] if near else len(points)
            points.append(
                {
                    "id": number,
                    "time": time,
                    "position": (middle + FAR_M * way).tolist(),
                    "way": way.tolist(),
                    "bearing": {},
                }
            )
    return [points]


def stone_soup(scene):
    return [_kalman(scene["events"], agility) for agility in (0.1, 1.0, 10.0, 100.0)]


def _kalman(events, agility):
    """Kalman filters of constant velocity, with global nearest neighbours. Two events begin a track."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.types.update import Update
    from stonesoup.updater.kalman import KalmanUpdater

    predictor, updater = (
        KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(agility)] * 3)),
        KalmanUpdater(None),
    )
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4))
    deleter, prior = UpdateTimeDeleter(timedelta(seconds=5)), GaussianState(np.zeros(6), np.diag([0, 5 * agility] * 3))
    initiator = MultiMeasurementInitiator(prior, deleter, associator, updater, min_points=2)
    scans = []
    for event in sorted(events, key=lambda one: one["time"]):
        time, model = (
            EPOCH + timedelta(seconds=event["time"]),
            LinearGaussian(6, (0, 2, 4), np.array(event["covariance"])),
        )
        scans.append((time, {Detection(event["position"], timestamp=time, measurement_model=model)}))
    tracks = {
        track.id: track
        for _, some in MultiTargetTracker(initiator, deleter, scans, associator, updater)
        for track in some
    }
    return [
        {
            "id": number,
            "time": (state.timestamp - EPOCH).total_seconds(),
            "position": values[::2],
            "velocity": values[1::2],
        }
        for number, track in enumerate(tracks.values())
        for state in track
        if isinstance(state, Update) and (values := np.ravel(state.state_vector).tolist())
    ]


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        print(json.dumps(globals()[sys.argv[2]](json.load(file))))
