import os
import subprocess
import sys
from pathlib import Path

import pytest

from bidsapp.runtime import caches
from tests.platforms.commands import ROOT


def test_caches_avoid_a_home_that_is_absent_and_a_folder_that_others_can_write(
    tmp_path, monkeypatch
):
    name = f"boldwhen-{os.getuid()}"
    (tmp_path / "file").touch()
    (tmp_path / "open" / name).mkdir(parents=True)
    (tmp_path / "open" / name).chmod(0o777)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    for home in ("file", "open"):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
        assert caches.cache_folder.__wrapped__() == tmp_path / "scratch" / name


@pytest.fixture
def cache_for(tmp_path, monkeypatch):
    """The folder that numba is given on a processor, or None for the package's own."""
    (tmp_path / "package").mkdir()
    monkeypatch.setattr(caches, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(caches, "cache_folder", lambda: tmp_path)

    def prepared(name, features="+sse2", flags=(), **variables):
        monkeypatch.setattr(os, "environ", variables)
        monkeypatch.setattr(caches, "_processor_flags", lambda: set(flags))
        monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: name)
        monkeypatch.setattr("llvmlite.binding.targets.FeatureMap.flatten", lambda _: features)
        caches.prepare_kernel_cache()
        return variables.get("NUMBA_CACHE_DIR")

    return prepared


@pytest.mark.parametrize("named", [False, True])
def test_unlike_processors_never_share_a_folder(cache_for, tmp_path, named):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "named")} if named else {}
    processors = [("znver2", "+avx2"), ("skylake", "+avx2"), ("skylake", "+avx2,+avx512f")]
    folders = [cache_for(*processor, **variables) for processor in processors]
    assert folders[0] == variables.get("NUMBA_CACHE_DIR")
    assert len(set(folders)) == 3
    assert [cache_for(*processor, **variables) for processor in processors[::-1]] == folders[::-1]


def test_processors_that_fit_an_images_kernels_share_a_copy_of_them(cache_for, tmp_path):
    (built := tmp_path / "built").mkdir()
    (built / "id").write_text("abc")
    (built / "kernel.nbc").touch()
    modern = {"flags": caches._PORTABLE_FLAGS, "BOLDWHEN_KERNELS": str(built)}
    folder = cache_for("znver2", "+sse4a", **modern)
    assert cache_for("skylake", "+avx512f", **modern) == folder
    assert Path(folder, "kernel.nbc").exists()
    assert cache_for("nehalem", BOLDWHEN_KERNELS=str(built)) not in (folder, None)


def test_numba_stores_each_processors_code_apart_and_finds_it_again(tmp_path):
    (tmp_path / "job.py").write_text(
        "from bidsapp.models.compiled import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"
        "double(1)\n"
        "print(sum(double.stats.cache_hits.values()), double.stats.cache_path)\n"
    )

    def job(**target):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | target
        return subprocess.check_output([sys.executable, tmp_path / "job.py"], env=variables).split()

    host, generic = job(), job(NUMBA_CPU_NAME="generic")
    assert host[1] != generic[1]
    assert generic[0] == b"0"
    assert job(NUMBA_CPU_NAME="generic") == [b"1", generic[1]]


def test_a_system_without_user_ids_keeps_its_caches_at_home(tmp_path):
    script = (
        "import os; del os.getuid\n"
        "from bidsapp import caches, cli, resources\n"
        "caches.prepare_figure_cache(); resources.peak_megabytes(); resources.default_threads()\n"
        "print(os.environ['MPLCONFIGDIR'])"
    )
    (folder := tmp_path / "boldwhen").mkdir()
    folder.chmod(0o777)  # as Windows reports every folder
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path))
    shown = subprocess.check_output(
        [sys.executable, "-c", script], env=variables, cwd=ROOT, text=True
    )
    assert Path(shown.strip()).parent == folder
