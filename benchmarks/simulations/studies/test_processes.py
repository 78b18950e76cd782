"""Whole studies in other processes: without POSIX, side by side, and killed."""

import subprocess
import sys
import time

from tests.levels import test_bayes
from tests.levels.test_bayes import QUICK, signal, write_events
from tests.outputs.test_dataset import validator_errors
from tests.outputs.test_interruptions import at_once
from tests.studies import files

WITHOUT_POSIX = """
import asyncio  # it wants os.sysconf wherever sockets have sendmsg, which they lack on Windows
import mmap, os, signal, sys, warnings
lacking = {
    os: "pread pwrite preadv pwritev readv writev posix_fallocate posix_fadvise fdatasync getuid"
    " geteuid getgid getegid sched_getaffinity sysconf statvfs chown fchown mkfifo killpg nice",
    mmap: "MADV_DONTNEED MAP_SHARED MAP_PRIVATE PROT_READ PROT_WRITE",
    signal: "SIGHUP SIGALRM SIGUSR1 SIGUSR2 SIGPIPE alarm setitimer",
}
for module, names in lacking.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
# These two read only ASCII, such as the system's files.
warnings.filterwarnings("error", "", EncodingWarning, "bidsapp.(?!runtime.(caches|resources))")
from bidsapp.cli import main
sys.exit(main(sys.argv[1:]))
"""


def test_both_levels_run_without_what_only_posix_has(study, noise, tmp_path):
    """Text that is opened in the locale's encoding is an error too."""
    for person in range(3):
        study.bold(person, noise(3, 3, 3, 200))
    test_bayes.write_events(study)
    levels = {
        "participant": ["--baseline", 120, "--methods", "ewma", "fir"],
        "group": ["--methods", "hewma", "fir"],
    }
    for level, options in levels.items():
        study.analyse(level, *options)
    wanted, study.results = study.files(), tmp_path / "elsewhere"
    strict = "-X", "warn_default_encoding"
    for level, options in levels.items():
        arguments = study.root, study.results, level, *options, "--mem-mb", 4000
        command = [sys.executable, *strict, "-c", WITHOUT_POSIX, *map(str, arguments)]
        job = subprocess.run(command, capture_output=True, text=True)
        assert job.returncode == 0, job.stderr
        assert "paging to disk needs Linux" in job.stderr
    found = study.files()
    assert "group.html" in found
    assert [name for name in wanted if found[name] != wanted[name]] == []


def test_eight_jobs_at_once_make_one_valid_data_set(study, noise, tmp_path):
    for person in range(8):
        study.bold(person, noise(3, 3, 3, 30))
    options = "participant", "--baseline", 12, "--pfm-solver", "ridge", "--no-report"
    jobs = [(study.root, study.results, *options, "--participant-label", x) for x in range(8)]
    codes, told = at_once(jobs)
    assert codes == [0] * 8, told
    assert validator_errors(study.results) == []
    together, study.results = study.files(), tmp_path / "alone"
    study.analyse(*options)
    assert together == study.files()


def test_a_killed_fit_resumes(study, noise, tmp_path, capsys):
    study.regions("01", noise(17, 200) + signal(0, 3, 3, 3))
    write_events(study)
    study.analyse("participant", *QUICK, "--no-report")
    unbroken, study.results = study.results, tmp_path / "again"
    options = study.root, study.results, "participant", *QUICK, "--nprocs", 1, "--no-report"
    with subprocess.Popen([sys.executable, "run.py", *map(str, options)]) as job:
        while job.poll() is None and not list(study.results.glob(".resume*/*/Chains*")):
            time.sleep(0.01)
        job.kill()
    assert not list(study.results.rglob("*bayes_stats*"))
    study.analyse("participant", *QUICK, "--no-report")
    assert "Resuming from" in capsys.readouterr().err
    assert study.files() == files(unbroken)
