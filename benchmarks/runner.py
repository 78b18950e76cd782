"""Benchmarks, each in a process of its own."""

import os
import subprocess
import sys


def run_modules(package, names):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    for name in sys.argv[1:] or names:
        subprocess.run([sys.executable, "-m", f"{package}.{name}"], env=environment, check=True)
