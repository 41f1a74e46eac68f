"""The soundranger command."""
