"""Real jobs that are killed, or that fill their disk; and RETROICOR on real recordings."""

import os
import shutil
import subprocess
import time

import numpy as np

from benchmarks.speed.study import BIN
from benchmarks.tables import print_table
from benchmarks.validation.jobs import quiet_study
from tests import real
from tests.levels import test_bayes
from tests.studies import files, real_data

KILLS = 20


def job(study, results):
    options = "--baseline", "100", "--methods", "ewma", "pfm", "fir", "bayes", "--bayes-sample", "2"
    command = [BIN / "boldwhen", study.root, results, "participant", *options]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def interruptions(study, rng):
    values = 1000 + 10 * rng.standard_normal((8, 8, 6, 200))
    values[:2] += test_bayes.signal(0, 1, 2, 3)
    study.bold("01", values)
    test_bayes.write_events(study)
    job(study, study.root.parent / "compiling").wait()
    start = time.perf_counter()
    job(study, study.results).wait()
    seconds, unbroken, again = (
        time.perf_counter() - start,
        study.files(),
        study.root.parent / "again",
    )
    same = cut = 0
    for moment in rng.uniform(0.1 * seconds, seconds, KILLS):
        process = job(study, again)
        time.sleep(moment)
        process.kill()
        cut += process.wait() < 0
        same += job(study, again).wait() == 0 and files(again) == unbroken
        shutil.rmtree(again)
    yield {
        "Mishap": f"Killed at a random moment ({cut} before the end)",
        "Same bytes": f"{same} of {KILLS}",
    }
    if os.getuid() == 0:
        yield full_disks(study, unbroken, again)


def full_disks(study, unbroken, folder):
    folder.mkdir()
    size, shares, same = sum(map(len, unbroken.values())), (0.05, 0.3, 0.6, 0.9), 0
    for share in shares:
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", f"size={int(share * size)}", "tmpfs", folder], check=True
        )
        try:
            code = job(study, folder).wait()
            subprocess.run(["mount", "-o", f"remount,size={10 * size}", folder], check=True)
            same += (code, job(study, folder).wait()) == (74, 0) and files(folder) == unbroken
        finally:
            subprocess.run(["umount", folder], check=True)
    return {"Mishap": "A full disk, with exit code 74", "Same bytes": f"{same} of {len(shares)}"}


def retroicor(data, person):
    with quiet_study() as study:
        removed, heart, breathing = real.retroicor(data, study.root.parent, person)
    shares = dict(
        zip(("Cardiac", "Respiratory", "Both"), (f"{x:.1%}" for x in removed), strict=True)
    )
    return {"Recording": person, **shares, "Beats a minute": heart, "Breaths": breathing}


def main():
    with quiet_study() as study:
        print_table("After running again", list(interruptions(study, np.random.default_rng(0))))
    if data := real_data():
        print_table("Variance that RETROICOR removes", [retroicor(data, x) for x in ("01", "02")])


if __name__ == "__main__":
    main()
