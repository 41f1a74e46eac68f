"""Audio to arrivals, each with a standard error and a likelihood: onsets, and TDOAs from correlation."""
