"""Arrivals of sources that go on sounding: each is acquired once, and then followed by a delay lock."""
