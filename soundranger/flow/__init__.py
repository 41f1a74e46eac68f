"""The data that flows from stage to stage: chunks of audio, arrivals, and located sounds."""
