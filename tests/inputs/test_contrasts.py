import pytest

from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.runtime.errors import UsageError

CONDITIONS = ["go", "no-go", "2 back", "1"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("go - no-go", [1, -1, 0, 0]),
        ("NO-GO-go", [-1, 1, 0, 0]),
        ("(go + no-go) / 2 - 2 back", [0.5, 0.5, -1, 0]),
        ("2*2 back - go*1.5e0", [-1.5, 0, 2, 0]),
        ("-1 + 1.0 * 'go'", [1, 0, 0, -1]),
        ('-(go \N{MINUS SIGN} "2 back")', [-1, 0, 1, 0]),
    ],
)
def test_weights(text, weights):
    assert parse_contrast(text, CONDITIONS).tolist() == weights


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("go - stop", "no condition 'stop'"),
        ("gone", "no condition 'gone'"),
        ("__import__('os')", "no condition '__import__'"),
        ("go * no-go", "only by numbers"),
        ("go / 0", "divides by 0"),
        ("go + 3", "a number is added"),
        ("go -", "lacks a term"),
        ("", "lacks a term"),
        ("(go", "bracket"),
        ("(" * 300 + "go", "bracket"),
        ("go no-go", "operator is missing"),
        ("go - go", "no condition a finite weight"),
        ("1e999 * go", "no condition a finite weight"),
    ],
)
def test_mistakes_are_named_with_the_conditions(text, cause):
    with pytest.raises(UsageError, match=cause) as error:
        parse_contrast(text, CONDITIONS)
    assert "'no-go'" in str(error.value)
