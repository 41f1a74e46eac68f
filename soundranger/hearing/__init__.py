"""From chunks to located sounds: a maker of arrivals, the matcher and the fit, joined for each kind of sound."""
