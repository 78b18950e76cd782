"""Runs the tutorial's commands as its page gives them, for its test and for its picture."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

PAGE = Path(__file__).with_name("tutorial.md")
FIGURE = "figure.png"
"""The file that the commands save, and that the page shows as pictures/tutorial.png."""
INSTALL = "pip install ."
"""The one command that is left out: this clone's code runs, in this Python's environment."""

_BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


@dataclass(frozen=True)
class Step:
    """A block of `sh` or `python`, and the output that a `text` block straight after it shows."""

    language: str
    code: str
    shown: str


def steps() -> list[Step]:
    found = [Step(*parts) for parts in _BLOCK.findall(PAGE.read_text())]
    return [step for step in found if step.code.strip() != INSTALL]


def run(folder: Path) -> dict[Step, str]:
    """Take every step in `folder`, each in a new process, and return what each printed."""
    folder.mkdir(parents=True, exist_ok=True)
    return {step: take(step, folder) for step in steps()}


def take(step: Step, folder: Path) -> str:
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": str(PAGE.resolve().parents[1]),
    }
    program = ["sh", "-e"] if step.language == "sh" else [sys.executable]
    done = subprocess.run(
        [*program, "-c", step.code], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{step.code}exited with {done.returncode}:\n{done.stderr}")
    return done.stdout
