"""Echoes of a located sound to walls."""
