"""What `dataset_description.json` says of a data set's pipeline and its sources."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlparse
from urllib.request import url2pathname

from bidsapp.inputs.files import read_json
from bidsapp.inputs.sidecars import json_object
from bidsapp.runtime.errors import DataError, MissingInputError

DESCRIPTION = "dataset_description.json"


class Pipeline(NamedTuple):
    name: str = ""
    """In lower case and without punctuation, as `xcpd`."""
    version: tuple[int, ...] = ()
    command: str = ""


def description_of(root: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    try:
        return read_json(root / DESCRIPTION)
    except (MissingInputError, DataError, OSError):
        return {}


def pipeline_of(description: Mapping[str, Any]) -> Pipeline:
    """The last tool that worked on the data, which BIDS lists first."""
    pipelines = description.get("GeneratedBy")
    first = pipelines[0] if isinstance(pipelines, list) and pipelines else None
    entry = first or description.get("PipelineDescription")  # its name before BIDS 1.4
    if not isinstance(entry, dict):
        return Pipeline()
    name, version, command = (str(entry.get(key) or "") for key in ("Name", "Version", "Command"))
    numbers = re.match(r"v?(\d+)\.(\d+)(?:\.(\d+))?", version)
    release = tuple(map(int, numbers.groups("0"))) if numbers else ()
    return Pipeline(re.sub(r"[\W_]", "", name.lower()), release, command)


def dataset_links(root: Path) -> dict[str, Path]:
    """The `DatasetLinks` that are folders of this machine, as written: absolute or relative."""
    found = {}
    for name, link in json_object(description_of(root).get("DatasetLinks")).items():
        if isinstance(link, str) and link.startswith("file:"):
            found[name] = Path(url2pathname(urlparse(link).path))
        elif isinstance(link, str) and link and not re.match(r"\w{2,}:", link):
            found[name] = Path(link if (root / link).exists() else url2pathname(link))
    return found


def source_dois(description: Mapping[str, Any]) -> set[str]:
    """The DOIs of the data sets that a derivative was made from."""
    return _dois([description.get("SourceDatasets"), description.get("SourceDatasetsURLs")])


def dataset_dois(description: Mapping[str, Any]) -> set[str]:
    return _dois(description.get("DatasetDOI"))


def _dois(content: object) -> set[str]:
    """Without OpenNeuro's version, since all versions are of one study."""
    found = re.findall(r"10\.\d{4,}/[^\s'\"]+", str(content).lower())
    return {re.sub(r"\.v\d+(\.\d+)*$", "", doi) for doi in found}
