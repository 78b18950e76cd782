import json
from contextlib import suppress
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.analyses.bayes.priors import read_priors
from bidsapp.analyses.bayes.queries import parse_hypothesis
from bidsapp.models.bayes import Gamma, Level, Priors, Uniform
from bidsapp.runtime.errors import DataError, UsageError

NAMES = ["easy", "hard", "2-back > 1", "max"]
EFFECTS = np.random.default_rng(0).integers(0, 3, (200, 4)).astype(float)
E, H, B, M = EFFECTS.T


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hard >= easy > rest", (H >= E) & (E > 0)),
        ("0 < Easy ≤ HARD", (H >= E) & (E > 0)),
        ("hard > 0 and easy = 0", (H > 0) & (E == 0)),
        ("easy != 0 OR hard == 1 and max > 1", (E != 0) | (H == 1) & (M > 1)),
        ("(easy != 0 or hard == 1) and max > 1", ((E != 0) | (H == 1)) & (M > 1)),
        ("(easy + hard) / 2 > max + 0.5", (E + H) / 2 > M + 0.5),
        ("2-back > 1 > min(easy, 2 * hard)", np.minimum(E, 2 * H) < B),
        ("'2-back > 1' >= 1", B >= 1),
    ],
)
def test_meanings(text, expected):
    assert (parse_hypothesis(text, NAMES, ["rest"]).ask(EFFECTS)[1] == expected).all()


def test_the_margin_is_the_narrowest_gap():
    margin = parse_hypothesis("max(easy, hard) > 1 > easy - hard", NAMES[:2]).ask(EFFECTS[:, :2])[0]
    assert (margin == np.minimum(np.maximum(E, H) - 1, 1 - E + H)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hard > medium", "no condition 'medium'"),
        ("hard", "comparison is missing"),
        ("hard >", "lacks a term"),
        ("hard => easy", "lacks a term"),
        ("(hard > easy", "no partner"),
        ("1 > rest", "no condition that can respond"),
        ("hard * easy > 0", "only by numbers"),
        ("hard > 1e999", "finite"),
        ("__import__('os').getcwd() > 0", "no condition '__import__'"),
        ("(" * 150 + "hard > 0" + ")" * 150, "too many"),
    ],
)
def test_mistakes(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_hypothesis(text, NAMES, ["rest"])


WORDS = [*NAMES, ">", ">=", "!=", "and", "or", "min", ".5", *"<=(),+-*/02'!"]


@settings(derandomize=True, max_examples=300, database=None, deadline=None)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join)))
def test_any_text_is_a_hypothesis_or_a_usage_error(text):
    with suppress(UsageError):
        margin, holds = parse_hypothesis(text, NAMES).ask(EFFECTS)
        assert holds[margin > 0].all()
        assert not holds[margin < 0].any()


def priors(tmp_path, content):
    (tmp_path / "priors.json").write_text(json.dumps(content))
    return read_priors(tmp_path / "priors.json")


def test_priors_are_read(tmp_path):
    given = {"attack": {"mean": 5, "sd": 1}, "lagon": 0, "rise": {"low": 0, "high": 0.5}}
    found = priors(tmp_path, given | {"responsiveness": {"mean": 2, "sd": 1}, "silent": ["cue"]})
    shape = {"attack": Gamma(5, 1), "lagon": Gamma(0, 0), "rise": Uniform(0, 0.5)}
    assert found.priors == Priors(**shape, responsiveness=(Level(2, 1),))
    assert found.silent == ("cue",)


@pytest.mark.parametrize("name", [field.name for field in fields(Priors)])
@pytest.mark.parametrize("value", [-7, "x", None, True, [], {"mean": 1}, float("nan"), 10**400])
def test_every_prior_can_be_set_and_refuses_nonsense(tmp_path, name, value):
    with pytest.raises(DataError, match=f"priors.json: {name} is .* Make it"):
        priors(tmp_path, {name: value})


def test_a_misspelt_prior_is_named(tmp_path):
    with pytest.raises(DataError, match=r"no prior 'atack'\. Use attack"):
        priors(tmp_path, {"atack": 3})
