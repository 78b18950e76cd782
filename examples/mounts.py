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
    roots += raw_data(roots[0])
    written = [absolute(output), *(path for flag, path in named if flag == "work-dir")]
    for folder in written:
        folder.mkdir(parents=True, exist_ok=True)

    read = [Path.cwd(), *roots, *(match for _, path in named for match in matches(path))]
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


def raw_data(root):
    """Where boldwhen looks for the raw data of a derivative."""
    folders = [root / "sourcedata/raw"]
    folders += [path.parent for path in (root, *root.parents) if path.name == "derivatives"]
    try:
        link = json.loads((root / DESCRIPTION).read_bytes())["DatasetLinks"]["raw"]
        folders.append(root / unquote(re.sub("^file://", "", link)))
    except (OSError, ValueError, KeyError, TypeError):
        pass  # there is no link, or boldwhen will say what is wrong
    return [folder for folder in folders if exists(folder / DESCRIPTION)]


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
