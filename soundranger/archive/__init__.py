"""Long inputs: spans of time, each through the pipeline, joined into one ordered stream."""
