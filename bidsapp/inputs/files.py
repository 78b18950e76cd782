"""The checks and decoding that every input file goes through."""

import codecs
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bidsapp.console import log
from bidsapp.errors import DataError, MissingInputError, UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_folder(path: Path) -> None:
    if not path.is_dir():
        cause = "this is not a folder" if path.exists() else "this folder does not exist"
        raise MissingInputError(path, cause, "Check the path, and in a container its mount")


def require_content(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        remedy = "In a DataLad data set, fetch it with datalad get"
        raise MissingInputError(path, "this is a link whose content is missing", remedy)
    if not path.is_file():
        raise MissingInputError(path, "there is no such file", "Check the path")
    if path.stat().st_size == 0:
        raise DataError(path, "the file is empty", "Copy or make it again")


def read_text(path: Path) -> str:
    """Decode by the byte-order mark; without one as UTF-16, UTF-8 or, with a warning, cp1252."""
    require_content(path)
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "")
    if not encoding and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if attempt == "cp1252":
                log.warning("%s is not UTF-8, and was read as Windows-1252", path.name)
            return text
    raise DataError(path, "this is not text in a known encoding", "Save it as UTF-8 text")


def read_json(path: Path, error: type[UserError] = DataError) -> dict[str, Any]:
    """Read a JSON object, raising `error` if the file holds anything else."""
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as cause:
        where = f"{cause.msg} at line {cause.lineno}"
        raise error(path, f"this is not valid JSON ({where})", "Correct the file") from cause
    if not isinstance(content, dict):
        raise error(path, "this is not a JSON object", "Put its keys and values between { and }")
    return content


def merged_json(sidecars: Sequence[Path]) -> dict[str, Any]:
    """Later sidecars win."""
    return {key: value for path in sidecars for key, value in read_json(path).items()}


def sidecar_number(path: Path, metadata: Mapping[str, Any], key: str) -> float | None:
    """A time or a rate from the sidecars of `path`, or None if they lack it."""
    value = metadata.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        cause = f"its sidecar's {key} is {value!r}"
        raise DataError(path, cause, "Make it a number, without quotes or units")
    return float(value)
