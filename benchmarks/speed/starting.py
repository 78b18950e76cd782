"""The time to print help, to refuse a huge header, and to compile kernels into an empty cache."""

import os
import resource
import statistics
import struct
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.speed.study import BIN, cost
from benchmarks.tables import print_table


def seconds(*arguments, code=0, **more):
    start = time.perf_counter()
    job = subprocess.run([BIN / "boldwhen", *map(str, arguments)], capture_output=True, **more)
    if job.returncode != code:
        raise RuntimeError(job.stderr.decode())
    return time.perf_counter() - start


def cold(folder):
    command = folder / "study", folder / "results"
    bayes = "--methods", "bayes", "--bayes-sample", 1
    cost(BIN / "boldwhen", *command, "participant", "--no-report")
    for name, job in {
        "participant": ("participant", "--participant-label", "01"),
        "bayes": ("participant", "--participant-label", "01", *bayes),
        "group": ("group", "--methods", "multipath"),
    }.items():
        cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / name)}
        first, second = (
            seconds(*command, *job, "--overwrite", "--no-report", env=cache) for _ in "ab"
        )
        yield f"What an empty cache adds: {name}", first - second


def huge_header(folder):
    path = next(folder.glob("study/sub-01/func/*_bold.nii.gz"))
    header = bytearray(subprocess.check_output(["gzip", "-dc", path])[:352])
    header[42:50] = struct.pack("<4h", 150, 150, 150, 20000)
    path.write_bytes(subprocess.check_output(["gzip"], input=header))
    job = folder / "study", folder / "other", "participant", "--participant-label", "01"
    return seconds(
        *job, code=65, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9,) * 2)
    )


def main():
    found = {"`--help`": statistics.median(seconds("--help") for _ in range(5))}
    with tempfile.TemporaryDirectory() as name:
        cost(BIN / "boldwhen-simulate", "demo", Path(name, "study"))
        found |= dict(cold(Path(name)))
        found["Refusing a header of 270 GB, within 1 GB of address space"] = huge_header(Path(name))
    print_table("Starting", [{"Step": step, "Seconds": f"{x:.2f}"} for step, x in found.items()])


if __name__ == "__main__":
    main()
