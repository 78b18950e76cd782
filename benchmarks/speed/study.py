"""Whole jobs on the `study` scenario, against nibabel's load and against dense ReML."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.tables import print_table

BIN = Path(sys.executable).parent
ROUNDS, VOXELS, SCREENED = 5, 60_000, 5_000

LOAD = """
import sys, time, nibabel, numpy
start = time.process_time()
numpy.asarray(nibabel.load(sys.argv[1]).dataobj)
print(time.process_time() - start)
"""
DENSE = """
import sys
from benchmarks.speed.hewma import dense_seconds_on_study
print(dense_seconds_on_study(sys.argv[1]))
"""
E_STEP = """
from benchmarks.speed.multipath import numpy_e_step_seconds
print(numpy_e_step_seconds())
"""
SCREEN = f"""
import pathlib, sys, nibabel, numpy
study = pathlib.Path(sys.argv[1])
truth = nibabel.load(next(study.glob("truth/*dseg.nii.gz")))
labels = truth.get_fdata().ravel()
mask = numpy.zeros(labels.size, "u1")
mask[numpy.argsort(numpy.where(labels > 0, labels, numpy.inf), kind="stable")[:{SCREENED}]] = 1
nibabel.Nifti1Image(mask.reshape(truth.shape), truth.affine).to_filename(sys.argv[2])
"""
"""Writes a mask of the patches that change state, made up with voxels that do not."""


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float


def cost(*command):
    """Of a whole process. This one stays small, since a child's peak starts from its parent's."""
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(cpu, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)


def printed_seconds(script, path):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", script, path], env=environment))


def row(job, costs, ratio):
    cpu = statistics.median(usage.cpu for usage in costs)
    wall = statistics.median(usage.wall for usage in costs)
    return {
        "Job": job,
        "CPU (s)": f"{cpu:.1f}",
        "Wall (s)": f"{wall:.1f}",
        "Cores used": f"{cpu / wall:.2f}",
        "Peak memory (MB)": f"{max(usage.megabytes for usage in costs):.0f}",
        "CPU time against the reference": ratio(cpu),
    }


def participant_rows(study, command):
    image = next(study.glob("sub-01/func/*_bold.nii.gz"))
    participant_command = [
        *command,
        "participant",
        "--participant-label",
        "01",
        "--overwrite",
        "--methods",
    ]
    cost(*participant_command, "ewma", "pfm")  # compiles the kernels, if they are not cached
    loads, costs = [], {"ewma": [], "ewma pfm": []}
    for _ in range(ROUNDS):
        loads.append(printed_seconds(LOAD, image))
        for methods, method_costs in costs.items():
            method_costs.append(cost(*participant_command, *methods.split()))
    load = statistics.median(loads)
    return [
        row(
            f"One participant, `{methods}`",
            method_costs,
            lambda cpu: f"{cpu / load:.1f} loads of {load:.2f} s",
        )
        for methods, method_costs in costs.items()
    ]


def group_rows(results, command):
    everyone = cost(*command, "participant", "--overwrite")
    cost(*command, "group")
    dense, costs = [], []
    for _ in range(3):
        dense.append(printed_seconds(DENSE, results))
        costs.append(cost(*command, "group", "--overwrite", "--methods", "hewma"))
    each = statistics.median(dense)

    def against_dense(cpu):
        return f"{each * VOXELS / cpu:.0f} times faster than {1e3 * each:.0f} ms a voxel"

    return [
        row("24 participants, `ewma pfm`", [everyone], lambda _: ""),
        row("Group, `hewma`", costs, against_dense),
    ]


def multipath_row(study, command):
    """The whole job is charged to the screened voxels, although HEWMA tests all the others."""
    mask = study.parent / "screen.nii.gz"
    cost(sys.executable, "-c", SCREEN, study, mask)
    before = printed_seconds(E_STEP, study)
    job = cost(*command, "group", "--overwrite", "--multipath-screen", mask)
    step = statistics.mean([before, printed_seconds(E_STEP, study)])
    return row(
        f"Group, `hewma multipath` on {SCREENED:,} voxels",
        [job],
        lambda cpu: f"{cpu / SCREENED / step:.1f} NumPy E-steps of {1e3 * step:.1f} ms a voxel",
    )


def report_rows(results, command):
    """Each report from the outputs alone, against the default analysis that it shows."""
    for owner, job in {
        "sub-01": ("participant", "--participant-label", "01"),
        "group": ("group",),
    }.items():
        analyses, reports = [], []
        for _ in range(ROUNDS if owner != "group" else 1):
            analyses.append(cost(*command, *job, "--overwrite"))
            reports.append(cost(command[0], *command[2:], *job, "--reports-only"))
        share = statistics.median(x.wall / y.wall for x, y in zip(reports, analyses, strict=True))
        size = (results / f"{owner}.html").stat().st_size / 1e6
        text = f"{share:.2f} of its analysis's wall time; {size:.1f} MB"
        yield row(f"The report of `{owner}`", reports, lambda _, text=text: text)


def main():
    with tempfile.TemporaryDirectory() as folder:
        study, results = Path(folder, "study"), Path(folder, "results")
        cost(BIN / "boldwhen-simulate", "study", study)
        command = [BIN / "boldwhen", "--no-report", study, results]
        rows = participant_rows(study, command) + group_rows(results, command)
        rows += report_rows(results, command)
        rows.append(multipath_row(study, command))
    print_table("Whole jobs on `study`", rows)


if __name__ == "__main__":
    main()
