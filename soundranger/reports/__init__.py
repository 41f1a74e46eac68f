"""Logs to pictures and exports."""
