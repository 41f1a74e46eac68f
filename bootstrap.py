"""Set up .venv with nothing but Python, and run the demo or the tests in it.

python bootstrap.py demo [--walls] [--view]
python bootstrap.py test [pytest's arguments]
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = {
    "demo": (".", ["soundranger", "demo"]),
    "test": (".[dev]", ["pytest", "--numprocesses=auto", "--maxprocesses=4"]),
}


def install(requirement: str) -> None:
    """Does nothing if this requirement of this pyproject.toml is there already."""
    digest = hashlib.sha256(requirement.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed-{digest[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print(f"Installing into {VENV}; this takes a minute or two, once.", file=sys.stderr)
    usable = PYTHON.exists() and any(VENV.glob("installed-*"))
    if not usable and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Python could not make an environment. On Debian or Ubuntu: sudo apt install python3-venv")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", requirement]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("pip could not install soundranger; its messages above say why.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("soundranger needs Python 3.11 or newer.")
    if not arguments or arguments[0] not in COMMANDS:
        print(__doc__, file=sys.stderr)
        return 2
    requirement, module = COMMANDS[arguments[0]]
    install(requirement)
    command = [str(PYTHON), "-m", *module, *arguments[1:]]
    os.chdir(ROOT)
    if os.name == "posix":  # so that every signal reaches the command itself
        os.execv(command[0], command)
    with subprocess.Popen(command) as child:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child has it too
            return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
