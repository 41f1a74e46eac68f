"""Sound to arrivals, for each microphone."""
