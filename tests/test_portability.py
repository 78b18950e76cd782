"""What Windows and macOS lack, or do otherwise."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from bidsapp.outputs import atomic
from bidsapp.runtime.parallel import Workers
from bidsapp.runtime.scratch import scratch_series


def test_threads_share_the_scratch_file(rng):
    values = rng.standard_normal((300, 8, 50), dtype="f4")
    choices = [np.flatnonzero(rng.random(300) < 0.5) for _ in range(40)]
    with scratch_series(values.shape, None) as scratch:
        list(Workers(4).map(lambda person: scratch.put(person, values[:, person]), range(8)))
        for rows, block in zip(choices, Workers(4).map(scratch.__getitem__, choices), strict=True):
            np.testing.assert_array_equal(block, values[rows])


@pytest.mark.parametrize(("refusals", "content"), [(2, "new"), (99, "old")])
def test_a_shared_file_is_replaced_once_its_reader_lets_go(
    tmp_path, monkeypatch, refusals, content
):
    path, replace, left = tmp_path / "shared", Path.replace, iter(range(refusals))

    def refusing(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)
    with pytest.raises(PermissionError) if content == "old" else nullcontext():
        atomic.publish(path, "new", tmp_path)
    assert path.read_text() == content
