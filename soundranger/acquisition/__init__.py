"""Devices, audio files and tables to chunks of sound or arrivals."""
