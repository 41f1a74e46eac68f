"""Array file to frozen settings."""
