"""How much memory a job needs, and how many threads its limits allow."""

import os
import re
from pathlib import Path

from bidsapp.runtime.parallel import available_processors

LIBRARIES_MB, THREAD_MB = 350, 60
"""What a process holds before any data, and what a thread's block adds."""


def threads_within(threads: int, megabytes: int | None) -> int:
    """Their blocks get at most half of what the libraries leave."""
    if megabytes is None:
        return threads
    return max(min(threads, (megabytes - LIBRARIES_MB) // (2 * THREAD_MB)), 1)


def default_threads() -> int:
    """Not every Slurm confines a job to what it was given, so its variables count too."""
    processors = available_processors()
    processors = min(processors, _slurm_processors() or processors)
    return threads_within(processors, slurm_megabytes())


def slurm_megabytes() -> int | None:
    """The memory of this Slurm job, if it has a limit. Slurm counts in units of 2**20 bytes."""
    mebibytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm_processors()
    return mebibytes * 2**20 // 10**6 or None


def _slurm_processors() -> int:
    return _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")


def _slurm(name: str) -> int:
    """0 where the variable is absent, or is not a count."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def peak_megabytes() -> float:
    """Of this process, or 0 where the system does not tell."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024e-6 if found else 0
