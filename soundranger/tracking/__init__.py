"""All that joins events over time: calls, echoes, cracks and incidents."""
