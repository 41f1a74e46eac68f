import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from soundranger.cli.arguments import parser

units = pytest.mark.parametrize(
    "unit", sorted(Path(__file__).parents[1].glob("config/systemd/*")), ids=lambda p: p.stem
)
PROGRAM = "/opt/soundranger/bin/soundranger"


@units
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_finds_no_fault(unit, tmp_path):
    (tmp_path / unit.name).write_text(unit.read_text().replace(PROGRAM, sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / unit.name], capture_output=True, text=True)
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


@units
def test_the_command_is_valid_and_its_secret_key_is_handed_over(unit):
    text = unit.read_text().replace("\\\n", "")
    options = parser().parse_args(shlex.split(text.split(PROGRAM)[1].splitlines()[0]))
    assert options.key is None or f"LoadCredential={options.key.name}:" in text
