"""The JSON file of `--bayes-priors`. Its keys are the fields of `Priors`, and `silent`."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from bidsapp.inputs.files import read_json
from bidsapp.models.bayes.model import Gamma, Level, Priors, Uniform
from bidsapp.runtime.errors import DataError

Rule = tuple[str, Callable[[Any], Any]]
"""What a value must be, and what reads it, raising ValueError or TypeError if it is not that."""


@dataclass(frozen=True)
class PriorFile:
    priors: Priors = field(default_factory=Priors)
    silent: tuple[str, ...] = ()
    """Conditions whose effect is fixed at 0."""


def read_priors(path: Path | None) -> PriorFile:
    if path is None:
        return PriorFile()
    values = {}
    for key, value in read_json(path).items():
        if key not in _RULES:
            known = get_close_matches(key, _RULES, 1) or list(_RULES)
            raise DataError(path, f"there is no prior {key!r}", f"Use {', '.join(known)}")
        wanted, read = _RULES[key]
        try:
            values[key] = read(value)
        except ValueError, TypeError, OverflowError:
            raise DataError(path, f"{key} is {json.dumps(value)}", f"Make it {wanted}") from None
    silent = values.pop("silent", ())
    return PriorFile(Priors(**values), silent)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError


def _real(value: Any) -> float:
    _require(type(value) in (int, float) and math.isfinite(value))
    return float(value)


def _within(low: float, high: float, kind: type = float) -> Rule:
    def read(value: Any) -> Any:
        _require(low <= _real(value) <= high and value == kind(value))
        return kind(value)

    return f"a {'whole ' * (kind is int)}number from {low:g} to {high:g}", read


def _gamma(least: float) -> Rule:
    def read(value: Any) -> Gamma:
        given = value if isinstance(value, dict) else {"mean": value, "sd": 0}
        prior = Gamma(**{key: _real(number) for key, number in given.items()})
        varies = prior.mean / 1000 <= prior.sd <= 2 * prior.mean
        _require(least <= prior.mean <= 1000 and (varies or not prior.sd))
        return prior

    form = f'{{"mean": M, "sd": S}} with M from {least:g} to 1000 and S up to 2 M'
    return f"{form}, or a number that fixes it", read


def _uniform(low: float, high: float, *, at_ends: bool = True) -> Rule:
    def read(value: Any) -> Uniform:
        given = value if isinstance(value, dict) else {"low": value, "high": value}
        prior = Uniform(**{key: _real(number) for key, number in given.items()})
        _require(low <= prior.low <= prior.high <= high)
        _require(at_ends or (prior.high > low and prior.low < high))
        return prior

    return f'{{"low": A, "high": B}} or a number that fixes it, between {low:g} and {high:g}', read


def _levels(value: Any) -> tuple[Level, ...]:
    given = value if isinstance(value, list) else [value]
    _require(0 < len(given) <= 4 and all(isinstance(entry, dict) for entry in given))
    levels = tuple(Level(**{key: _real(x) for key, x in entry.items()}) for entry in given)
    _require(all(0 < x.mean / 1000 <= x.sd <= x.mean and x.weight > 0 for x in levels))
    return levels


def _submodels(value: Any) -> str:
    _require(value in ("any", "independent", "all"))
    return str(value)


def _names(value: Any) -> tuple[str, ...]:
    _require(isinstance(value, list) and all(isinstance(name, str) for name in value))
    return tuple(value)


_RULES: dict[str, Rule] = {
    "responding": _within(1e-9, 0.999999),
    "submodels": ('"any", "independent" or "all"', _submodels),
    "responsiveness": (
        '{"mean": M, "sd": S} with S above 0 and at most M, or a list of up to 4 with a "weight"',
        _levels,
    ),
    "threshold": _within(0, 1e9),
    "negative": _within(0, 1),
    "variability": _gamma(1e-3),
    "silent": ("a list of conditions", _names),
    **dict.fromkeys(("lagon", "lagoff", "dip"), _gamma(0)),
    **dict.fromkeys(("attack", "decay"), _gamma(0.1)),
    **dict.fromkeys(("rise", "fall", "skew"), _uniform(-1, 1)),
    "overlap": _uniform(0, 1),
    "noise": _within(1e-9, 1e9),
    "noise_shape": _within(0.1, 1e6),
    "autocorrelation": _uniform(-1, 1, at_ends=False),
    "knots": _within(0, 200, int),
    "drift_freedom": _within(0.01, 200),
    "drift_spread": _within(0, 10),
    "curvature": _within(0, 1e6),
    "most_knots": _within(1, 20, int),
    "knot_ratio": _within(1e-6, 1),
    "knot_concentration": _within(1, 1000),
}
