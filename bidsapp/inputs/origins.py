"""The input files that a participant's result was made from, by its sidecar's `Sources`."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from bidsapp.data.names import Name, sidecar_name
from bidsapp.inputs.file_names import parse_name
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.runtime.errors import UserError

_AMONG_RESULTS = "bids::"


def origins(root: Path, result: File) -> list[Name]:
    """The names of its run, of each echo, or of a session's runs; its own, if it names none."""
    names = []
    for uri, name in _source_runs(result.path):
        is_stored = uri.startswith(_AMONG_RESULTS)
        inputs = _source_runs(root / uri.removeprefix(_AMONG_RESULTS)) if is_stored else []
        names += [source for _, source in inputs] or [name]
    return names or [result.name]


def _source_runs(result: Path) -> list[tuple[str, Name]]:
    """The first source and those of its kind, without masks, confounds and events."""
    listed = None
    with suppress(UserError):  # a damaged sidecar is an error once its result is opened
        listed = read_json(result.with_name(sidecar_name(result.name))).get("Sources")
    uris = [unquote(str(uri)) for uri in listed] if isinstance(listed, list) else []
    sources = [(uri, name) for uri in uris if (name := parse_name(uri.rpartition("/")[2]))]
    return [(uri, name) for uri, name in sources if _kind(name) == _kind(sources[0][1])]


def _kind(name: Name) -> tuple[str, str | None]:
    return name.suffix, name.entities.get("desc")
