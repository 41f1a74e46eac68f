"""The messages that leave the pipeline: their one schema, and how they are filled in and numbered."""
