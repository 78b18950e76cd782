"""What must hold for any table, name, clock or series. Every search is seeded."""

import csv
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bidsapp.data.clock import Clock
from bidsapp.data.names import Name, question_labels, stem
from bidsapp.inputs.events import read_events
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.tables import read_table
from bidsapp.models.bayes import BayesRun, Model, fit_bayes
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.fir import FirRun, Restriction, fit_fir
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.multipath import fit_multipath
from bidsapp.models.pfm import fit_pfm, fit_sparse
from bidsapp.runtime.errors import UserError


def seeded(count):
    quiet = [HealthCheck.function_scoped_fixture]
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=quiet,
    )


LABELS = st.from_regex(r"[a-zA-Z0-9]{1,6}", fullmatch=True)
WORDS = st.from_regex(r"[a-zé=<][a-zé /<>'\"-]{0,8}x", fullmatch=True)
FRACTIONS = st.integers(-(10**6), 10**6).map(lambda value: (value + 0.25) / 100)


@seeded(100)
@given(
    st.lists(WORDS, min_size=2, max_size=4, unique=True),
    st.lists(st.lists(FRACTIONS, min_size=4, max_size=4), min_size=2, max_size=5),
    st.sampled_from(["\t.", ";,", ",.", "\t,", ";."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, names, rows, marks, encoding, ending):
    values, path = np.array(rows)[:, : len(names)], tmp_path / "a.tsv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=marks[0], lineterminator=ending)
        writer.writerows(
            [names, *([f"{x:.4f}".replace(".", marks[1]) for x in row] for row in values)]
        )
    table = read_table(path)
    assert table.columns == names
    assert_allclose([table.numbers(name) for name in names], values.T)


@seeded(300)
@given(
    st.one_of(st.binary(max_size=60), st.text('on\t;,"\n\r 1.e-', max_size=50).map(str.encode)),
    st.sampled_from([b"", b"onset\tduration\n"]),
)
def test_any_bytes_give_a_table_or_a_users_error(tmp_path, content, opening):
    for name in ("a.tsv", "a_mixing.tsv"):
        (tmp_path / name).write_bytes(opening + content)
        with suppress(UserError):
            assert np.isfinite(read_events(tmp_path / name)["onset"]).all()
        with suppress(UserError):
            regions, values = read_regions(tmp_path / name)
            assert len(regions.names) == len(values)


@seeded(100)
@given(
    st.dictionaries(LABELS, LABELS, min_size=1, max_size=5),
    LABELS,
    st.sampled_from([".nii.gz", ".tsv"]),
)
def test_a_name_is_read_back(entities, suffix, extension):
    name = Name.parse(f"{stem(entities)}_{suffix}{extension}")
    assert (list(name.entities.items()), name.suffix, name.extension) == (
        list(entities.items()),
        suffix,
        extension,
    )


@seeded(100)
@given(st.lists(st.text(max_size=70), max_size=8))
def test_any_names_get_valid_labels_that_differ(names):
    labels = question_labels(names)
    assert all(label.isascii() and label.isalnum() for label in labels)
    assert len({label.lower() for label in labels}) == len(names)


@seeded(200)
@given(st.floats(-30, 30), st.floats(0.02, 30), st.integers(2, 20000), st.data())
def test_a_volume_keeps_its_time(start, step, volumes, data):
    clock, volume = Clock(start, step, volumes), data.draw(st.integers(0, volumes - 1))
    time = clock.times[volume]
    assert clock.volumes_before(time) == clock.volumes_before(time - 0.9 * step) == volume
    assert clock.during(slice(volume, volumes)).times[0] == pytest.approx(time, abs=1e-8)


RNG = np.random.default_rng(0)
PEOPLE = RNG.standard_normal((6, 8, 90))
PEOPLE[:3, :, 50:70] += 4
DESIGN = 1.0 * (np.arange(90)[:, None] == [50, 55, 60, 65]) + (
    np.arange(90)[:, None] % 9 == [0, 1, 2, 3]
)


def ewma(values):
    fit = fit_ewma(values[:, 0], 40)
    return [fit.p, fit.onset], [fit.t], [fit.effect]


def hewma(values):
    fit = fit_hewma(values, 40)
    return [fit.p, fit.familywise_p, fit.onset, fit.duration], [fit.t], [fit.effect, fit.chart]


def multipath(values):
    fit = fit_multipath(values[:3], 40)
    return [fit.onset, fit.duration, fit.responders], [], [fit.effect]


def ridge(values):
    fit = fit_pfm(values[:, 0], 40, 2.0)
    return [[event.onset for event in fit.events]], [fit.t], [fit.activity]


def lasso(values):
    fit = fit_sparse(values[:, 0], 2.0, blocks=True)
    return [], [fit.t], [fit.activity]


def fir(values):
    fit = fit_fir([FirRun(values[:, 0], DESIGN, None)], restrictions=[Restriction(np.eye(4))])
    return [fit.tests[0].p], [], [fit.curves[0].effect]


@pytest.mark.parametrize("method", [ewma, hewma, multipath, ridge, lasso, fir])
@seeded(3)
@given(st.floats(-3, 3).filter(bool), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_scale_offset_and_sign_change_only_the_effects(method, power, offset, sign):
    """Each method gives what stays, what takes the sign, and what takes the scale too."""
    factor = sign * 10**power
    for before, after, change in zip(
        method(PEOPLE), method(factor * (PEOPLE + offset)), (1, sign, factor), strict=True
    ):
        for original, other in zip(before, after, strict=True):
            assert_allclose(np.divide(other, change), original, rtol=0.01, atol=0.01)


@seeded(3)
@given(st.floats(-3, 3), st.floats(-100, 100))
def test_bayes_follows_the_unit_of_its_priors(power, offset):
    def fit(values, unit):
        run = BayesRun(values[:, 0], np.array([96.0]), np.array([40.0]), np.zeros(1, dtype=int))
        return fit_bayes([run], Model(1, 2.0, percent=unit), sample=0)

    before, after = fit(PEOPLE, 1), fit(10**power * (PEOPLE + offset), 10**power)
    assert_allclose(after.evidence, before.evidence, atol=0.02)
    assert_allclose(after.answers.effect / 10**power, before.answers.effect, atol=0.01)


@pytest.mark.parametrize("method", [hewma, multipath])
@seeded(4)
@given(st.permutations(range(8)))
def test_the_order_of_participants_changes_nothing(method, order):
    for before, after in zip(method(PEOPLE), method(PEOPLE[:, order]), strict=True):
        for original, other in zip(before, after, strict=True):
            assert_allclose(other, original, rtol=0.01, atol=0.01)
