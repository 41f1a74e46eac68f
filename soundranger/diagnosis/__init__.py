"""Matches and leftovers to which sensor is at fault, or that the array file is wrong."""
