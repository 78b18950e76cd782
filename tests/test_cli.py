import os
import pty
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from bidsapp.options import build_parser, parse_settings
from bidsapp.runtime.console import console
from bidsapp.runtime.errors import UsageError
from tests.studies import Study, boldwhen

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, str(ROOT / "run.py")]


def test_the_script_and_the_command_report_the_version_file():
    for command in (COMMAND, [str(Path(sys.executable).with_name("boldwhen"))]):
        shown = subprocess.check_output([*command, "--version"], text=True)
        assert shown.split() == ["boldwhen", (ROOT / "version").read_text().strip()]


def test_long_options_take_both_spellings_and_labels_their_prefix():
    start = ["in", "out", "participant"]
    dashes = ["--participant-label", "01", "a_b", "--nprocs", "3", "--skip-bids-validation"]
    others = ["--participant_label", "sub-01", "a_b", "--n_cpus=3", "--skip_bids_validator"]
    assert parse_settings([*start, *dashes]) == parse_settings([*start, *others])
    assert parse_settings([*start, *others]).participant_label == ("01", "a_b")


def test_the_execution_specs_spellings_give_the_same_settings(study, tmp_path):
    raw, output = Study(tmp_path / "raw data", "raw").root, tmp_path / "out"
    (people := tmp_path / "sub-list.txt").write_text("01\r\n\r\nsub-02\r\n")

    def parsed(*words):
        return parse_settings(list(map(str, words)))

    labels = ("--participant-label", "01", "02", "03", "--task-id", "a")
    flags = (
        "--output-location",
        output.as_uri(),
        "--subject-label",
        people,
        "03",
        "--task_label=a",
    )
    assert parsed(
        *flags, "--input-dataset", raw.as_uri(), study.root, "--analysis-level", "subject"
    ) == parsed(raw, output, "participant", "--derivatives", study.root, *labels)
    assert parsed(*flags, "--input-dataset", study.root, raw, "--analysis-level=dataset") == parsed(
        study.root, output, "group", "--raw-dir", raw, *labels
    )
    assert parsed(raw, "--alpha=0.1", output, "-v", "dataset").analysis_level == "group"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("study out", "lacks the level"),
        ("--input-dataset study --analysis-level subject", "lacks OUTPUT_DIR"),
        ("study out group --analysis-level subject", "by position too"),
        ("--input-dataset s3://bucket/study", "give a local folder"),
        ("{flags} study study", "both derivative"),
        ("{flags} study . .", "names 3 data sets"),
        ("{flags} study . --raw-dir other", "names another folder"),
        ("{flags} study --subject-label blank.txt", "lists no labels"),
    ],
)
def test_mistakes_in_those_spellings_are_explained(study, tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    Path("blank.txt").write_text("\n")
    flags = "--output-location out --analysis-level subject --input-dataset"
    with pytest.raises(UsageError, match=said):
        parse_settings(words.format(flags=flags).split())


def test_help_shows_defaults():
    text = " ".join(build_parser().format_help().split())
    assert all(f"(default: {value})" in text for value in (0.05, 0.2, "ar2", 5000, "calibrated"))


def test_the_manual_lists_every_option():
    manual = (ROOT / "docs" / "options.md").read_text()
    actions = build_parser()._actions[3:]
    options = [action.option_strings[0] for action in actions if action.dest != "help"]
    assert [option for option in options if f"`{option}" not in manual] == []


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("session", 17, "participant or group"),
        ("participant --alpha 2", 64, "between 0 and 1"),
        ("participant --baseline nan", 64, "above 0"),
        ("participant --crop 50 10", 64, "START is not before END"),
        ("participant --methods hewma", 64, "ewma, episodes, pfm"),
        ("participant --frobnicate", 64, "--frobnicate"),
        ("participant --confounds none motion", 64, "none is given"),
        ("participant --smoothing-fwhm 5", 64, "is for images"),
        ("participant --participant-label 09", 18, "one of: 01"),
        ("participant --task-id b", 18, "one of: a"),
        ("participant --baseline 500", 65, "shorter --baseline"),
        ("participant --crop 900 1000", 65, "0 are left"),
        ("participant --baseline 10 --methods ewma", 65, "baseline has 5 volumes"),
        ("participant --methods pfm --pfm-solver ridge", 65, "only a guess"),
        ("participant --confounds csf", 66, "no desc-confounds table"),
        ("participant --mask nowhere.nii", 66, "nowhere.nii"),
        ("group", 66, "participant level first"),
    ],
)
def test_a_mistake_gets_its_code_and_leaves_nothing(study, noise, capsys, words, code, said):
    study.regions("01", noise(2, 90))
    assert study.run(*words.split()) == code
    shown = capsys.readouterr().err
    assert said in shown
    assert "Traceback" not in shown
    assert list(study.results.rglob("*")) == []


def test_bad_folders_get_their_codes(study, noise, tmp_path):
    assert boldwhen(tmp_path / "absent", study.results, "participant") == 66
    assert study.run("participant") == 18
    study.regions("01", noise(2, 40))
    assert boldwhen(study.root, study.root, "participant") == 64
    (tmp_path / "file").touch()
    assert boldwhen(study.root, tmp_path / "file" / "results", "participant") == 73
    (study.root / "dataset_description.json").unlink()
    assert study.run("participant") == 16
    study.store("--skip-bids-validation")


def test_a_dry_run_lists_the_files_and_writes_nothing(study, noise, capsys):
    paths = study.regions("01", noise(2, 40)), study.confounds("01", {"csf": noise(40)})
    study.analyse("participant", "--dry-run")
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert lines[:-1] == [
        *map(str, paths),
        "methods: ewma episodes pfm, where they apply",
        "series: 2 regions, 40 volumes of 2 s",
        "baseline: until 26 s, 13 volumes, a guess",
    ]
    assert lines[-1].startswith("memory: about")
    assert not study.results.exists()


def test_a_terminal_gets_bars_and_a_pipe_gets_plain_lines(study, noise):
    study.regions("01", noise(2, 90))
    command = [*COMMAND, study.root, study.results, "participant", "--overwrite", "--no-report"]
    environment = {**os.environ, "TERM": "xterm"}
    piped = subprocess.run(command, capture_output=True, check=True, env=environment).stderr
    assert b"\x1b" not in piped
    assert b"INFO ewma:" in piped

    ours, theirs = pty.openpty()
    shown = b""
    with (
        subprocess.Popen(command, stderr=theirs, env=environment),
        os.fdopen(ours, "rb", 0) as terminal,
    ):
        os.close(theirs)
        with suppress(OSError):  # Linux ends a terminal with an error
            while part := terminal.read(4096):
                shown += part
    assert b"EWMA null" in shown
    assert b"\x1b[" in shown


def test_a_pipe_is_told_of_progress_only_after_a_long_silence(monkeypatch, capsys):
    with console(False) as progress, monkeypatch.context() as patch:
        for done, seconds in enumerate((0, 1, 3600, 3601), start=1):
            patch.setattr(time, "monotonic", lambda seconds=seconds: seconds)
            progress("Fitting", done, 9)
    shown = capsys.readouterr().err
    assert [f"Fitting: {done} of 9" in shown for done in range(1, 5)] == [False, False, True, False]
