"""Arrivals of sounds without an onset, from their time differences of arrival (TDOA) between sensors."""
