from inspect import getmodule

import pytest

from bidsapp.models.ewma import fit_ewma


@pytest.fixture(scope="module", autouse=True)
def short_null():
    """These tests ask what was read. None looks at how exact a p-value of EWMA is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(getmodule(fit_ewma), "_NULL_DRAWS", 1000)
        yield
