"""HawkEars' CSV, which names a recording without its ending. Its default output has Audacity's form."""

from soundranger.acquisition.tables import plain

MARKS = ("recording", "name")
COLUMNS = plain.COLUMNS | {"label": ("label", "name")}
rows = plain.rows
