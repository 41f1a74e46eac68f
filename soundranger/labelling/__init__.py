"""Names for sounds: from the rows of other programs' tables, or from a classifier."""
