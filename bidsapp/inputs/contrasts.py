"""A contrast: weights on the conditions."""

from collections.abc import Sequence

from bidsapp.inputs.expressions import MalformedError, SumParser, tokenise
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import UsageError


def parse_contrast(text: str, conditions: Sequence[str]) -> FloatArray:
    """The weight of each condition."""
    try:
        parser = SumParser(tokenise(text, conditions))
        weights = parser.sum()
        parser.finish()
        if not weights[:-1].any():
            raise MalformedError("it gives no condition a finite weight")
        if weights[-1]:
            raise MalformedError("a number is added to a condition")
    except MalformedError as error:
        remedy = f"Add and subtract multiples of: {', '.join(map(repr, conditions))}"
        raise UsageError(f"--contrast {text!r}", str(error), remedy) from None
    return weights[:-1]
