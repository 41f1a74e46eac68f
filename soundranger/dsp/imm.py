"""An interacting multiple model (IMM) filter: Kalman filters with different noises, weighed by how well they predict.

See Blom and Bar-Shalom, 1988. It is how a track learns its source's agility instead of being told.
"""

from dataclasses import dataclass
from functools import cached_property
from math import log, pi

import numpy as np

from soundranger.numeric import Floats


@dataclass(frozen=True, eq=False)
class Imm:
    """A mixture of normal states. The shapes are (models,), (models, n) and (models, n, n)."""

    weights: Floats
    means: Floats
    covariances: Floats

    @cached_property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @cached_property
    def covariance(self) -> Floats:
        off = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + (off.T * self.weights) @ off

    def predicted(self, transition: Floats, noise: Floats, switching: Floats) -> "Imm":
        """Return the state a step later. `switching` is the probability that a row's model gives way to a column's.

        The `transition` matrix and the covariance of the process `noise` are one for all models, or one for each.
        """
        weights = self.weights @ switching
        shares = (self.weights[:, None] * switching / weights).T
        off = self.means - self.mean
        means = shares @ off
        moments = np.tensordot(shares, self.covariances + off[:, :, None] * off[:, None], 1)
        covariances = transition @ (moments - means[:, :, None] * means[:, None]) @ transition.swapaxes(-1, -2) + noise
        return Imm(weights, (transition @ (means + self.mean)[..., None])[..., 0], covariances)

    def updated(self, measured: Floats, observation: Floats, noise: Floats) -> tuple["Imm", float]:
        """Return the state given a measurement, which is `observation` times the state plus `noise`; and its
        log density.
        """
        innovations = measured - (observation @ self.means[..., None])[..., 0]
        cross = observation @ self.covariances
        spreads = cross @ observation.swapaxes(-1, -2) + noise
        solved = np.linalg.solve(spreads, np.concatenate([cross, innovations[..., None]], axis=2))
        squares = (innovations * solved[..., -1]).sum(axis=1)
        logs = np.log(self.weights) - (squares + np.linalg.slogdet(spreads)[1] + len(measured) * log(2 * pi)) / 2
        weights, changes = np.exp(logs - logs.max()) + 1e-12, cross.swapaxes(1, 2) @ solved
        covariances = self.covariances - changes[..., :-1]
        state = Imm(
            weights / weights.sum(), self.means + changes[..., -1], (covariances + covariances.swapaxes(1, 2)) / 2
        )
        return state, float(logs.max()) + log(weights.sum())


def switching_between(count: int, chance: float) -> Floats:
    """Return the probabilities of switching among so many graded models: mostly not at all, and else to a near one."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    others = np.where(apart, chance * 0.25 ** (apart - 1.0) / 2, 0.0)
    return others + np.diag(1 - others.sum(axis=1))
