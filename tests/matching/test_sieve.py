"""The matcher's shortcuts lose nothing: its vector loops, and its choice of partners."""

from itertools import combinations

import numba
import numpy as np
import pytest

from soundranger.config.loader import build_array
from soundranger.localization.lateration import multilaterate
from soundranger.localization.still_air import StillAir
from soundranger.localization.vectors import axes_along, in_axes
from soundranger.matching.layout import Layout, fill_layout
from soundranger.matching.search import SEEDERS, _is_needed
from soundranger.matching.sieve import BATCH, Sieve, mark_in_region
from soundranger.records import columns, zeros
from soundranger.simulation.arrivals import hall


@numba.njit
def mark(sieves, layouts, a1, a2, a3):
    axes = axes_along(a1, a2)
    offsets = in_axes(axes, a1), in_axes(axes, a2), in_axes(axes, a3)
    mark_in_region(sieves[0], layouts[0], layouts[0].sites[0], axes, offsets, 0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_sieve_marks_every_root_of_theorem_1_in_the_region_and_few_others(seed):
    array, rng = build_array(hall(seed, 0.1).keys), np.random.default_rng(seed)
    sieves, layouts, air = zeros(Sieve), zeros(Layout), StillAir(array)
    fill_layout(columns(layouts)[0], array, air)
    sources = rng.uniform(*air.region * 2, (BATCH, 3))
    ranges = np.linalg.norm(sources[:, None] - air.places[:4], axis=2)
    sieve = columns(sieves)[0]
    sieve["count"] = BATCH
    sieve["one"][:BATCH], sieve["two"][:BATCH], sieve["three"][:BATCH] = (ranges[:, 1:] - ranges[:, :1]).T
    mark(sieves, layouts, *map(tuple, air.places[1:4] - air.places[0]))
    for n, own in enumerate(ranges):
        roots = (sieve[which] for which in ("first", "second") if sieve[which]["inside"][n])
        marked = [air.places[0] + [root[axis][n] for axis in "xyz"] for root in roots]
        for solution in multilaterate(air.places[:4], own, 1.0):
            beyond_m = np.abs(solution.position - np.clip(solution.position, *air.region)).max()
            is_marked = any(np.abs(place - solution.position).max() < 0.01 for place in marked)
            assert is_marked if beyond_m == 0 else beyond_m < 1 or not is_marked


def test_any_partners_that_can_check_a_sound_hold_a_choice_that_is_needed():
    needed = _is_needed.py_func
    for heard in combinations(range(SEEDERS), 4):
        assert any(needed(*choice, False) for choice in combinations(heard, 3))
    for heard in combinations(range(SEEDERS), 3):
        assert any(needed(first, 1, third, True) for first, third in combinations(heard, 2))
