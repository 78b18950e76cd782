"""Where the commands are, and stand-ins for those of a cluster."""

import os
import sys
from pathlib import Path

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
ON_PATH = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def stand_in(folder, name, script):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
    (folder / name).chmod(0o755)
