"""BirdNET-Analyzer's CSV, which has a row for each species in each segment.

It also writes the forms of Raven, Audacity and Kaleidoscope, which their own modules read.
"""

from soundranger.acquisition.tables import plain

MARKS = ("start_s", "end_s", "confidence")
COLUMNS = plain.COLUMNS | {"begin": ("start_s",), "end": ("end_s",)}
rows = plain.rows
