"""The paper's relation and its Algorithm 1, stated plainly. Tests hold the compiled search against these."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from soundranger.localization.lateration import Solution, multilaterate
from soundranger.numeric import Floats


def relation_matrix(positions: Floats, ranges: Floats) -> Floats:
    """Return D, whose rank is at most n + 1 for the arrivals of one event (Boutin and Kemper, Theorem 2).

    `positions` have the shape (m, n), and `ranges` are the m arrival times multiplied by the speed of sound.
    """
    return (ranges[:, None] - ranges) ** 2 - ((positions[:, None] - positions) ** 2).sum(axis=2)


def relation_sigmas(positions: Floats, ranges: Floats, sigma: float) -> float:
    """Return how many standard errors n + 2 arrivals lie from det(D) = 0. The error `sigma` is in metres too.

    det(D) alone has no usable scale, so it is divided by the length of its gradient in the ranges.
    """
    values, vectors = np.linalg.eigh(relation_matrix(positions, ranges))
    cofactors = [np.prod(np.delete(values, k)) for k in range(len(values))]
    adjugate = (vectors * cofactors) @ vectors.T
    jacobian = 4 * (adjugate * (ranges[:, None] - ranges)).sum(axis=1)
    return float(abs(np.prod(values)) / (sigma * np.linalg.norm(jacobian)))


def algorithm_1(
    positions: Floats, times: Sequence[Sequence[float]], speed: float, sigma_s: float, tolerance: float = 4.0
) -> list[tuple[tuple[float, ...], Solution]]:
    """Test every choice of one arrival from each of n + 2 sensors, and locate those that satisfy the relation."""
    return [
        (choice, solution)
        for choice in product(*times)
        if relation_sigmas(positions, (np.array(choice) - choice[0]) * speed, sigma_s * speed) <= tolerance
        for solution in multilaterate(positions, choice, speed)
    ]
