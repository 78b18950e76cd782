"""Times, sizes and places as a sentence or a table gives them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots

_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine")
_HEADINGS = {
    **{x: f"{x.capitalize()} (s)" for x in ("start", "onset", "peak", "duration")},
    **{axis: f"{axis} (mm)" for axis in ("x", "y", "z")},
    **{"low": "95% from", "high": "95% to", "onsetlow": "95% from", "onsethigh": "95% to"},
    **{"index": "Cluster", "p": "p", "q": "q", "pfwe": "p (FWE)", "ptfce": "p (TFCE)"},
}


def headings(*columns: str) -> dict[str, str]:
    """The headings of a table's columns. Most are the column's name, capitalised."""
    return {column: _HEADINGS.get(column, column.capitalize()) for column in columns}


def seconds(stored: Stored, time: float) -> str:
    """Without the unit: whole, or to a tenth if volumes are under a second apart."""
    return f"{round(time, _digits(stored)) + 0.0:g}"


def _interval(stored: Stored, low: float, high: float) -> str:
    """To follow a time, and empty if unknown. It is rounded outwards, so it never narrows."""
    if not (math.isfinite(low) and math.isfinite(high)):
        return ""
    scale = 10 ** _digits(stored)
    low, high = math.floor(round(low * scale, 3)), math.ceil(round(high * scale, 3))
    return f" (95%: {low / scale:g} to {high / scale:g} s)"


def magnitude(value: float) -> str:
    """Two digits, without the sign."""
    return f"{abs(value):.0f}" if abs(value) >= 10 else f"{abs(value):.2g}"


def signal_unit(stored: Stored) -> str:
    """To follow a magnitude."""
    return plots.units(stored).replace("a.u.", " units")


def size(stored: Stored, value: float) -> str:
    """A magnitude of the signal, with its unit."""
    return magnitude(value) + signal_unit(stored)


def verb(height: float) -> str:
    return "rose" if height > 0 else "fell"


def timing(stored: Stored, episode: Mapping[Any, Any], unfinished: bool) -> str:
    """As "60 s (95%: 58 to 63 s), for 40 s", from a row of a table."""
    onset, duration = (seconds(stored, episode[name]) for name in ("onset", "duration"))
    length = "until the end of the run" if unfinished else f"for {duration} s"
    return f"{onset} s{_interval(stored, episode['onsetlow'], episode['onsethigh'])}, {length}"


def number(count: int) -> str:
    """A count of 2 or more, spelled out up to nine."""
    return _NUMBERS[count - 2] if count - 2 < len(_NUMBERS) else str(count)


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def position(cluster: Mapping[Any, Any]) -> str:
    """The peak's coordinates or vertex, from a row of a clusters table."""
    if "structure" in cluster:
        *structure, side = cluster["structure"].split("_")
        words = [side, *structure] if side in ("left", "right") else [*structure, side]
        return f"row {cluster['place']} ({' '.join(words)})"
    return "({}, {}, {}) mm".format(*(round(cluster[axis]) for axis in "xyz"))


def sentence_case(name: str) -> str:
    """To open a sentence, with the other capitals of an atlas's name kept."""
    return name[:1].upper() + name[1:]


def _digits(stored: Stored) -> int:
    return int(stored.keys["RepetitionTime"] < 1)


def shared_drift(keys: dict[str, Any], pdrift: float) -> str:
    """A sentence for a finding that does not stand beside a cubic drift; otherwise nothing."""
    doubt = " A slow drift that people share could explain it (allowing for one, p = {:.2g})."
    return doubt.format(pdrift) if pdrift > setting(keys, "alpha") else ""
