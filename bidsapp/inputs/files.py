"""The checks and decoding that every input file goes through."""

import codecs
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, MissingInputError, UserError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=[\t,;"\r\n]|\Z)')
"""The NULs with which fixed-width exports pad a cell. More than 255 mean a damaged file."""
_FENCED = re.compile(r"\A(\s*)```\w* *(\n.*\n)```\s*\Z", re.DOTALL)
_JSON_STRING = r'("(?:[^"\\]|\\.)*+")'
_JSON_COMMENT = re.compile(rf"{_JSON_STRING}|(?://|#)[^\n]*|/\*.*?\*/|\xa0", re.DOTALL)
_JSON_LAST_COMMA = re.compile(rf"{_JSON_STRING}|,(?=\s*[]}}])", re.DOTALL)


def require_folder(path: Path) -> None:
    if not path.is_dir():
        cause = "this is not a folder" if path.exists() else "this folder does not exist"
        raise MissingInputError(path, cause, "Check the path, and in a container its mount")


def has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def require_content(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        remedy = "In a DataLad data set, fetch it with datalad get"
        raise MissingInputError(path, "this is a link whose content is missing", remedy)
    if not path.is_file():
        raise MissingInputError(path, "there is no such file", "Check the path")
    if path.stat().st_size == 0:
        raise DataError(path, "the file is empty", "Copy or make it again")


def read_text(path: Path) -> str:
    """With line feeds as line ends. A Markdown fence is blanked, which keeps line numbers."""
    text = _decoded(path)
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    return "".join(fenced.groups()) if (fenced := _FENCED.match(text)) else text


def _decoded(path: Path) -> str:
    """Decode by the byte-order mark; without one as UTF-16, UTF-8 or, with a warning, cp1252."""
    require_content(path)
    content = path.read_bytes()
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "")
    if not encoding and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" not in text or "\0" not in (text := _PADDING.sub("", text)):
            if attempt == "cp1252":
                log.warning("%s is not UTF-8, and was read as Windows-1252", path.name)
            return text
    raise DataError(path, "this is not text in a known encoding", "Save it as UTF-8 text")


def read_json(path: Path, error: type[UserError] = DataError) -> dict[str, Any]:
    """Read a JSON object, raising `error` if the file holds anything else."""
    text = read_text(path)
    try:
        content = _parsed(path, text)
    except json.JSONDecodeError as cause:
        line = text.split("\n")[cause.lineno - 1].strip()[:60]
        where = f"{cause.msg} at line {cause.lineno}, {line!r}"
        raise error(path, f"this is not valid JSON ({where})", "Correct the file") from cause
    if not isinstance(content, dict):
        raise error(path, "this is not a JSON object", "Put its keys and values between { and }")
    return content


def _parsed(path: Path, text: str) -> Any:
    """Comments and commas after a last item are forgiven, with a warning."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content = dict(pairs)
        if len(content) < len(pairs):
            for key in {key: None for key, value in pairs if value != content[key]}:
                log.warning("%s repeats %s; the last, %r, is used", path.name, key, content[key])
        return content

    with suppress(json.JSONDecodeError):
        return json.loads(text, object_pairs_hook=members, strict=False)
    for extra in (_JSON_COMMENT, _JSON_LAST_COMMA):
        text = extra.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
    content = json.loads(text, object_pairs_hook=members, strict=False)
    log.warning("%s is not strict JSON: its comments and spare commas are ignored", path.name)
    return content
