"""Records what a release offers. Run it with that release first on the path:

PYTHONPATH=RELEASE:. python -P tests/released/listing.py tests/released/COMMIT
"""

import ast
import inspect
import json
import re
import sys
import tarfile
import tempfile
from enum import EnumType
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

import bidsapp
from tests.studies import REPORT, Study

PARTICIPANT = (
    *("--methods", "ewma", "pfm", "fir", "bayes", "--baseline", 80),
    *("--bayes-sample", 0, "--fir-window", 0, 12),
)
GROUP = ("--multipath-screen", "none", "--multipath-smoothness", 0.005, 5, 1, "--permutations", 100)


def write_study(folder):
    """Three people, with an epoch in one region and responses to events in the other."""
    study, rng, onsets = Study(folder), np.random.default_rng(0), np.arange(90, 190, 20)
    study.table("task-a_events.tsv", {"onset": onsets, "duration": 2, "trial_type": "tone"})
    for person in "123":
        series = 1000 + 5 * rng.standard_normal((2, 100))
        series[0, 55:80] += 40
        series[1, np.add.outer(onsets // 2, [2, 3, 4])] += 40
        study.regions(person, series.round(1))
    return study


def output_names(results):
    names = (path.relative_to(results) for path in results.rglob("*") if path.is_file())
    return sorted(name.as_posix() for name in names if not re.match("sub-[23]", name.parts[0]))


def parameters(function):
    """As in a definition, but with `=` alone for a default."""
    if isinstance(function, EnumType):  # its own signature hides the keywords that it takes
        function = partial(EnumType.__call__, function)
    try:
        found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except TypeError, ValueError:
        return None
    marks = {"KEYWORD_ONLY": "*,", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [marks.get(x.kind.name, "") + x.name + "=" * (x.default is not x.empty) for x in found]


def _defined(body):
    """Each public name that these statements bind, with its statement."""
    for node in body:
        targets = getattr(node, "targets", [getattr(node, "target", ast.Pass())])
        names = [x.id for target in targets for x in ast.walk(target) if isinstance(x, ast.Name)]
        for name in [node.name] if hasattr(node, "name") else names:
            if not name.startswith("_"):
                yield name, node


def _entries(holder, body, prefix):
    for name, node in _defined(body):
        value, called = getattr(holder, name, None), hasattr(node, "name")
        found = parameters(value) if called and callable(value) else None
        yield prefix + name + ("" if found is None else f"({' '.join(found)})")
        if isinstance(node, ast.ClassDef):
            yield from _entries(value, node.body, f"{prefix}{name}.")


def python_names():
    root = Path(bidsapp.__file__).parent
    for path in sorted(root.rglob("*.py")):
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        module = import_module(name := name.removesuffix(".__init__"))
        entries = [*_entries(module, ast.parse(path.read_text()).body, f"{name}:")]
        known = {entry.partition("(")[0] for entry in entries}
        exported = [f"{name}:{x}" for x in getattr(module, "__all__", ())]
        yield from [name, *entries, *(x for x in exported if x not in known)]


def options():
    """For each option of the command, its flags, how many values it takes, and its choices."""
    from bidsapp.options import build_parser
    from bidsapp.settings import Settings

    for action in build_parser()._actions:
        default = getattr(Settings, action.dest, None)
        if action.option_strings:
            yield json.dumps([action.option_strings, action.nargs, action.choices, default])


def catalogue():
    from bidsapp.outputs.catalogue import STATS, TABLES

    yield from (f"{kind}: {stat}" for kind, stats in STATS.items() for stat in stats)
    for kind, tables in TABLES.items():
        for suffix, table in tables.items():
            yield from (f"{kind}: {suffix}.tsv {column}" for column in table.columns)


def _without_owner(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def record(folder):
    lists = {"names": python_names(), "options": options(), "catalogue": catalogue()}
    with tempfile.TemporaryDirectory() as scratch:
        study = write_study(scratch)
        study.analyse("participant", *PARTICIPANT, REPORT)
        study.analyse("group", *GROUP, REPORT)
        lists["files"] = output_names(study.results)
        description = study.results / "dataset_description.json"
        description.write_text(description.read_text().replace(Path(scratch).as_uri(), "file://"))
        with tarfile.open(folder / "results.tar.xz", "w:xz") as archive:
            for path in sorted(study.results.rglob("*")):
                if path.is_file() and path.suffix not in (".png", ".html"):
                    archive.add(path, path.relative_to(scratch), filter=_without_owner)
    for name, lines in lists.items():
        (folder / f"{name}.txt").write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
