"""The one place where the stages are joined: front end, matcher, fit, diagnosis, tracking and messages."""
