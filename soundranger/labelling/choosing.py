"""The classifier that the flags `--label`, `--species` and `--min-confidence` ask for."""

import os
import re
from pathlib import Path

from soundranger.config.extras import Classifier
from soundranger.errors import InputError


def classifier_of(name: str | None, species: Path | None, least_confidence: float | None) -> Classifier | None:
    """Return what the flags say, after all checks that need no model to be loaded."""
    from soundranger.labelling import birdnet

    if species and name != birdnet.NAME:
        raise InputError("--species goes with --label birdnet")
    if name is None:
        return None
    if name == birdnet.NAME:
        birdnet.classes()
        least = birdnet.LEAST_CONFIDENCE if least_confidence is None else least_confidence
        return Classifier(name, birdnet.read_species(species) if species else (), least)
    if not isinstance(name, str) or not re.fullmatch(r"\w+(\.\w+)*(?<!\.py):\w+", name):
        raise InputError(
            f"--label takes birdnet or MODULE:FUNCTION, as in mine:classify for mine.py, and not {name!r:.80}"
        )
    return Classifier(name, (), least_confidence or 0.0, os.getcwd())
