"""The papers' phantoms, and their truth."""

import numpy as np
import pytest

from bidsapp.simulate import layout
from bidsapp.simulate.cli import main
from tests.studies import read, read_one


def test_each_square_rises_when_and_as_much_as_its_truth_says(tmp_path):
    assert main(["lindquist1", str(tmp_path), "--snr", "3"]) == 0
    image, labels = read_one(tmp_path, "*bold.nii.gz"), read(tmp_path / layout.TRUTH_IMAGE)
    truth, clock = read(tmp_path / layout.TRUTH_TABLE), 2.0 * np.arange(image.shape[-1])
    onsets = read(tmp_path / "truth/distributions.tsv").query("distribution == 'onset'")
    assert onsets["time"].tolist() == [120, 160, 200, 240]
    for label, (region, onset) in enumerate(onsets[["region", "time"]].to_numpy(), start=1):
        rows = truth.loc[truth["region"] == region, ["onset", "duration", "effect"]]
        assert rows.to_numpy().tolist() == [[onset, 100, 3]] * 64
        percent = image[labels == label].mean(axis=0) / 10 - 100
        inside = (clock >= onset) & (clock < onset + 100)
        assert percent == pytest.approx(3 * inside, abs=5 / 64**0.5)
