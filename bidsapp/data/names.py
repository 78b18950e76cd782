"""BIDS file names and their entities, and the rules by which labels are made and matched."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.data.methods import METHODS

Entities = Mapping[str, str]

_NAME = re.compile(r"((?:[a-zA-Z0-9]+-[^_.]+_)*)([a-zA-Z0-9]+)(\..+)")
_SPOKEN = {" - ": "vs", "+": "plus", ">=": "ge", "<=": "le", "!=": "ne", "==": "eq"}
_SPOKEN |= {"≥": "ge", "≤": "le", "≠": "ne", ">": "gt", "<": "lt", "=": "eq"}

SCALED, NUISANCE, BRAIN, COVERAGE = "scaled", "nuisance", "brain", "coverage"
QUALITY, KNOWN, BACKGROUND = "quality", "known", "background"
"""The desc labels that are not methods."""


@dataclass(frozen=True)
class Name:
    entities: Entities
    """In the order of the name, spelled as there: `run-01` keeps its zero."""
    suffix: str
    extension: str

    @classmethod
    def parse(cls, text: str) -> Name | None:
        """None for a name that is not in the BIDS style."""
        if not (match := _NAME.fullmatch(text)):
            return None
        pairs = (pair.partition("-") for pair in match[1].split("_") if pair)
        return cls({key: value for key, _, value in pairs}, match[2], match[3])

    def applies_to(self, entities: Entities) -> bool:
        """Whether each of this name's entities is among `entities`, as BIDS inheritance asks."""
        return all(same_label(key, self.entities[key], entities.get(key)) for key in self.entities)


def without(entities: Entities, *keys: str) -> dict[str, str]:
    return {key: value for key, value in entities.items() if key not in keys}


def session_of(entities: Entities) -> dict[str, str]:
    """What the runs of a session and task share."""
    return without(entities, "run", "dir")


def stem(entities: Entities) -> str:
    return "_".join(f"{key}-{value}" for key, value in entities.items())


def sidecar_name(name: str) -> str:
    return name.partition(".")[0] + ".json"


def filled(pattern: str | Path, entities: Entities) -> Path:
    """The path with each `{entity}` replaced by its label."""
    return Path(re.sub(r"\{(\w+)\}", lambda match: entities.get(match[1], match[0]), str(pattern)))


def result_descs() -> frozenset[str]:
    """Every desc label that boldwhen writes."""
    return frozenset({SCALED, NUISANCE, BRAIN, COVERAGE, QUALITY, KNOWN, BACKGROUND, *METHODS})


def same_label(key: str, label: str | None, other: str | None) -> bool:
    """Indices are equal whatever their padding; other labels only as they are spelled."""
    if key in ("run", "echo") and label and other:
        return label.lstrip("0") == other.lstrip("0")
    return label == other


def bare_label(text: str, key: str) -> str:
    """Without a prefix such as `sub-`."""
    return re.sub(rf"^{key}-", "", text, flags=re.IGNORECASE)


def name_key(text: str) -> str:
    """What is left of a name without its letter case, its spaces and a word's closing full stop.

    A space between digits stays, since `face 1 1` is not `face 11`.
    """
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return re.sub(r"(?<!\d) | (?!\d)|(?<=[^\W\d])\.$", "", " ".join(words))


def spelled_as(name: str, names: Collection[str]) -> str:
    """The only one of `names` that differs from it just in case or spacing; or else itself."""
    alike = [other for other in names if name_key(other) == name_key(name)]
    return alike[0] if len(alike) == 1 else name


def loose_label(text: str) -> str:
    """What is left of a label whose case and zeros a spreadsheet may have changed."""
    return name_key(text).removesuffix(".0").lstrip("0")


def level_key(text: str) -> str | float:
    """What the spellings of one level share: its loose label or, for a dose, its number."""
    text = unicodedata.normalize("NFKC", text).strip()
    # A comma before three digits may mark thousands.
    if re.fullmatch(r"[-+]?(\d+|\d*\.\d+|\d+,(?!\d{3}$)\d+)([eE][-+]?\d+)?", text):
        return float(text.replace(",", "."))
    return loose_label(text)


def distinct_labels(names: Sequence[str]) -> list[str]:
    """Valid labels in camel case, which differ even where file names ignore case."""
    labels: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        first, *others = re.findall(r"[a-zA-Z0-9]+", plain) or ["unnamed"]
        label = base = (first + "".join(word[0].upper() + word[1:] for word in others))[:60]
        number = 1
        while label.lower() in map(str.lower, labels):
            number += 1
            label = f"{base}{number}"
        labels.append(label)
    return labels


def question_labels(names: Sequence[str], conditions: Sequence[str] = ()) -> list[str]:
    """`audio - visual` becomes audioVsVisual, and `hard >= easy` hardGeEasy."""

    def spoken(name: str) -> str:
        return re.sub("|".join(map(re.escape, _SPOKEN)), lambda x: f" {_SPOKEN[x[0]]} ", name)

    return distinct_labels([name if name in conditions else spoken(name) for name in names])
