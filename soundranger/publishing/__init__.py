"""Messages, and their ways out: ZeroMQ, log, terminal."""
