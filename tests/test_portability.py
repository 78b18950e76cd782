"""What Windows and macOS lack, or do otherwise."""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from bidsapp.outputs import atomic
from bidsapp.runtime.parallel import Workers
from bidsapp.runtime.scratch import scratch_series
from tests.levels import test_bayes

WITHOUT_POSIX = """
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
warnings.filterwarnings("error", "", EncodingWarning, "bidsapp.(?!runtime.caches|runtime.resources)")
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


def test_threads_share_the_scratch_file(rng):
    values = rng.standard_normal((300, 8, 50), dtype="f4")
    choices = [np.flatnonzero(rng.random(300) < 0.5) for _ in range(40)]
    with scratch_series(values.shape, None) as scratch:
        list(Workers(4).map(lambda person: scratch.put(person, values[:, person]), range(8)))
        for rows, block in zip(choices, Workers(4).map(scratch.__getitem__, choices), strict=True):
            np.testing.assert_array_equal(block, values[rows])


@pytest.mark.parametrize(("refusals", "content"), [(2, "new"), (99, "old")])
def test_a_shared_file_is_replaced_once_its_reader_lets_go(
    tmp_path, monkeypatch, refusals, content
):
    path, replace, left = tmp_path / "shared", Path.replace, iter(range(refusals))

    def refusing(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)
    with pytest.raises(PermissionError) if content == "old" else nullcontext():
        atomic.publish(path, "new", tmp_path)
    assert path.read_text() == content
