"""An array's settings as the matcher's first state."""

from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.localization.fit import position_prior
from soundranger.localization.prior import source_prior
from soundranger.localization.still_air import StillAir
from soundranger.matching.growth import GATE
from soundranger.matching.state import NEIGHBOURS

ACCEPTED, ACCEPTED_BY_PRESET = 3.0, 5.0  # log odds; real errors are less Gaussian than a stated sigma promises
MEMORY_CROSSINGS, LEAST_MEMORY_S = 200, 20.0  # rates are averaged over this long
PRIOR_CROSSINGS = 3
SHED_COUNT, SHED_WINDOW_S = 48, 0.1  # a sensor's fill of arrivals, in this time or a crossing if that is longer
SHED_PER_SECOND = 32  # but never fewer: 900 rounds a minute, each with an echo
SEED_SPACING_SIGMAS = 20


def configure(state: np.void, array: Array, air: StillAir) -> None:
    m, window, chance = state["layout"], state["window"], state["chance"]
    speed, axes, places = array.speed, array.dimensions, air.places
    across = diameter(places)
    # The matcher does not fit the speed; the emission time takes up about half of its error.
    sigma, share = array.errors.timing_s * speed, array.errors.speed_share / 2
    farthest = min(across, array.max_range)
    horizon = farthest + 2 * GATE * float(np.hypot(sigma, share * farthest))
    m["speed"], m["sigma"], m["path_share"], m["dimensions"] = speed, sigma, share, axes
    m["max_range"], m["horizon"], m["echo"] = array.max_range, horizon, array.echo_s * speed
    m["may_be_finer"] = array.enclosed and not array.sigma_given
    m["accepted"] = ACCEPTED if array.sigma_given else ACCEPTED_BY_PRESET
    m["spacing"] = min(SEED_SPACING_SIGMAS * sigma, across / 8)
    m["memory"] = max(MEMORY_CROSSINGS * horizon, LEAST_MEMORY_S * speed)
    m["prior_exposure"] = PRIOR_CROSSINGS * horizon
    m["shed_window"] = max(horizon, SHED_WINDOW_S * speed)
    m["shed_count"] = max(SHED_COUNT, min(SHED_PER_SECOND * horizon / speed, 160))
    window["clock"] = chance["busy_aged"] = -inf

    m["region"], m["expected"], m["prior"] = air.region, source_prior(array, air), position_prior(air.region)

    sensors, rings = m["sites"][: len(places)], window["rings"][: len(places)]
    sensors["x"], sensors["y"], sensors["z"] = places.T
    chance["tallies"]["distrust"][: len(places)] = 1.0
    rings["since"] = rings["until"] = rings["earlier_since"] = rings["earlier_until"] = -inf
    for index, place in enumerate(places):
        squares = ((places - place) ** 2).sum(axis=1)
        near = np.flatnonzero(squares <= (2 * array.max_range) ** 2)
        near = near[np.argsort(squares[near], kind="stable")][:NEIGHBOURS]
        m["neighbours"][index, : len(near)], sensors["reach"][index] = near, len(near)
        crowd = near[squares[near] < (m["spacing"] / 2) ** 2]
        twins, sensors["crowd"][index] = crowd[crowd < index], len(crowd)
        sensors["twin"][index] = twins[0] if len(twins) else -1
        sensors["twin_rate"][index] = 0.5 / (squares[twins[0]] ** 0.5 + sigma) if len(twins) else 0.0
