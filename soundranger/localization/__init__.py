"""Theorem 1 of the paper, the fit, and the covariance: from a match to a position and its uncertainty."""
