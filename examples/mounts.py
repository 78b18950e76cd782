"""Print Apptainer's --mount arguments for a job of slurm.sh, each ended by a zero byte.

    python3 mounts.py BIDS_DIR OUTPUT_DIR PARTICIPANT_FOLDER [options]

It runs outside the image, so it needs only Python 3.6 and its standard library.
"""

import glob
import json
import os
import re
import sys
from pathlib import Path
from urllib.parse import unquote

DESCRIPTION = "dataset_description.json"
NEEDED = (Path.home(), "/tmp", "/var/tmp", "/opt/boldwhen", "/usr/local/bin", "/usr/lib", "/etc")
RESERVED = {folder for path in map(Path, NEEDED) for folder in (path, *path.parents)}
"""To mount these for reading would hide the image's files, or leave it nowhere to write."""


def main(bids, output, participant, *options):
    named = list(named_paths(options))
    roots = [absolute(bids), *(path for flag, path in named if flag in ("raw-dir", "derivatives"))]
    roots += [x for near in sources(roots[0]) for x in (near, *sources(near))]
    written = [absolute(output), *(path for flag, path in named if flag == "work-dir")]
    for folder in written:
        folder.mkdir(parents=True, exist_ok=True)

    read = [Path.cwd(), *roots, *(match for _, path in named for match in matches(path))]
    read.append(roots[0].parent.parent / "spec.json")  # HALFpipe's settings
    read += [link for root in roots for link in links(root, participant)]
    writable = {spelling: True for folder in written for spelling in spellings(folder)}
    readable = {
        place: False for path in read for spelling in spellings(path) for place in places(spelling)
    }
    for path, is_writable in outermost({**readable, **writable}):
        quoted = str(path).replace('"', '""')
        mount = f'type=bind,"src={quoted}","dst={quoted}"{"" if is_writable else ",ro"}'
        sys.stdout.buffer.write(os.fsencode(f"--mount\0{mount}\0"))


def absolute(text):
    return Path.cwd() / os.path.expanduser(str(text))  # noqa: PTH111  (it never raises)


def named_paths(options):
    """Each value as a path, with its flag. Only boldwhen knows which are files, so any may be."""
    flag = ""
    for word in options:
        if word.startswith("--"):
            flag, _, word = word[2:].partition("=")
            flag = flag.replace("_", "-")
        elif word.startswith("-w"):
            flag, word = "work-dir", word[2:].lstrip("=")
        if word:
            yield flag, absolute(word)
            flag = ""  # the flags that matter take one value


def matches(path):
    """The files of a path that may hold {sub} and the like."""
    if "{" not in str(path):
        return [path]
    return Path("/").glob(re.sub(r"(\{\w+\})+", "*", glob.escape(str(path)))[1:])


def sources(root):
    """Where boldwhen looks for the raw and the preprocessed data of a derivative."""
    folders = [root / "sourcedata/raw"]
    for study in (path.parent for path in (root, *root.parents) if path.name == "derivatives"):
        folders += [study, study / "sourcedata/raw", study / "rawdata"]
    written = description(root).get("DatasetLinks")
    for name, link in written.items() if isinstance(written, dict) else ():
        if name == "raw" or not is_preprocessed(root):  # fMRIPrep also links its templates
            folders.append(root / unquote(re.sub("^file://", "", str(link))))
    is_raw = description(root) and description(root).get("DatasetType") != "derivative"
    if not (is_raw or is_preprocessed(root)):
        around = [root.parent, *[root.parent.parent] * (root.name == "xcp_d")]
        beside = [x for folder in around for x in folder.glob("*")]
        beside += [x / "fmriprep" for x in beside if x.parent.name == "derivatives"]
        folders += filter(is_preprocessed, beside)
    return [folder for folder in folders if exists(folder / DESCRIPTION)]


def is_preprocessed(root):
    keys = description(root)
    maker = keys.get("GeneratedBy") or keys.get("PipelineDescription")
    first = maker[0] if isinstance(maker, list) else maker
    return isinstance(first, dict) and str(first.get("Name")).lower() in ("fmriprep", "nibabies")


def description(root):
    try:
        keys = json.loads((root / DESCRIPTION).read_bytes())
    except OSError, ValueError:
        return {}  # there is none, or boldwhen will say what is wrong
    return keys if isinstance(keys, dict) else {}


def links(root, participant):
    """The links among a data set's and its derivatives' files for this participant."""
    for dataset in ("", "derivatives/", "derivatives/*/", "derivatives/*/fmriprep/"):
        for pattern in ("*", *(participant + "/*" * depth for depth in (1, 2, 3))):
            yield from filter(Path.is_symlink, root.glob(dataset + pattern))


def spellings(path):
    """The path, and what it becomes as each of its links is followed."""
    if not exists(path):
        return
    yield Path(os.path.normpath(str(path)))
    yield path.resolve()
    for link in (*reversed(path.parents), path):
        if link.is_symlink():
            yield from spellings(link.parent / os.readlink(str(link)) / path.relative_to(link))  # noqa: PTH115
            return


def places(path):
    """A file brings its folder, for the tables and sidecars beside it."""
    if not exists(path) or path in RESERVED:
        return []
    if path.is_dir():
        return [path]
    if path.parent in RESERVED:
        return [path, *filter(exists, path.parent.glob("*.tsv"))]
    return [path.parent]


def outermost(mounts):
    """Parents first. A mount within another is needed only to make a real folder writable."""
    for path, is_writable in sorted(mounts.items()):
        around = [mounts[parent] for parent in path.parents if parent in mounts]
        if not around or (is_writable and not any(around) and path == path.resolve()):
            yield path, is_writable


def exists(path):
    return os.path.exists(str(path))  # noqa: PTH110  (False too for a word too long to be a name)


if __name__ == "__main__":
    main(*sys.argv[1:])
