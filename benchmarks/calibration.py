"""`calibrate --find positions` without any positions, as a whole process: a small array and a large one."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import measure
from soundranger import load_array
from soundranger.calibration.frames import rigid_move
from tests.support.commands import COMMAND, write_array
from tests.support.surveys import room, write_arrivals

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, first = Path(name), None
        for microphones, sounds in ((12, 100), (64, 1000)):
            positions, arrivals = room(1, microphones, sounds, sigma=3e-5, wild=0.05)
            array = write_array(folder / "a.toml", {"sensors": [{"id": f"m{k + 1}"} for k in range(microphones)]})
            flags = "--find", "positions", "--output", folder / "new.toml", "--force"
            outcome = measure([*COMMAND, "calibrate", array, write_arrivals(folder / "a.csv", arrivals), *flags], 2)
            found, first = load_array(folder / "new.toml").positions, first or outcome.seconds
            errors = np.linalg.norm(rigid_move(found, positions, np.ones(microphones), 3)(found) - positions, axis=1)
            print(
                f"{microphones} microphones, {sounds} sounds: {outcome.seconds:.1f} s, {outcome.seconds / first:.1f} "
                f"times the first, {outcome.megabytes:.0f} MB, mean error {1000 * errors.mean():.1f} mm"
            )
