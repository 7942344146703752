"""No estimator gives NaN, loses its covariance or leaves 0 to 1, whatever it is fed."""

import numpy as np
import pytest
from cell_logs import CELL, FILTERS, KINDS, changed, drive, estimate, log_of, unpacked
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import CELLS

from freqreg_base.lanes import separate
from storage_models import Readings
from storage_models.estimation.catalogue import estimator_parameters

DRIVEN = log_of(drive(3000))
every_variant = pytest.mark.parametrize(
    "keys",
    [{"kind": kind} for kind in KINDS] + [{"kind": kind, "additions": []} for kind in FILTERS],
    ids=lambda keys: keys["kind"] + "-plain" * ("additions" in keys),
)


def track_soundly(keys, current_a, voltage_v, intervals_s, cell=CELL, celsius=25.0, pieces=20):
    estimator, histories = estimator_parameters(keys).build(cell, 1), []
    columns = np.broadcast_arrays(*[current_a] * 2, *[voltage_v] * 3, celsius, intervals_s)
    for *readings, intervals in np.array_split(np.array(columns, float), pieces, axis=1):
        history = estimator.track(Readings(*np.array(readings)[:, :, None]), intervals)[:, 0]
        assert all(np.isfinite(history[name]).all() for name in history.dtype.names)
        assert ((history["soc"] >= 0) & (history["soc"] <= 1) & (history["soc_sigma"] > 0)).all()
        assert_positive(estimator.filters)
        histories.append(history)
    return np.concatenate(histories)


def assert_positive(filters):
    if hasattr(filters.settings, "particles"):
        assert (filters.settings.particles["root"] > 0).all()
        return
    for covariance in map(unpacked, separate(filters.strings["beliefs"]["covariance"])[0]):
        sigmas = np.sqrt(np.diag(covariance))
        used = sigmas > 1e-12  # The others are switched off, or have settled.
        correlation = covariance[used][:, used] / np.outer(sigmas[used], sigmas[used])
        assert used[0]
        assert np.linalg.eigvalsh(correlation).min() > -1e-9


@every_variant
@pytest.mark.parametrize("noise_v", [0, 1e-3])
def test_a_day_of_rest(keys, noise_v):
    log = log_of(np.zeros(86_400), 0.6, noise_v=noise_v)
    history = track_soundly(keys | {"initial_soc": 0.6}, 0.0, log.voltage_v, 1.0)
    assert np.abs(history["soc"][300:] - 0.6).max() < 0.003
    assert not history["soh_measured"].any()


@every_variant
def test_a_million_steps(keys):
    log = log_of(np.tile(np.append(drive(5000), -drive(5000)), 100))
    history = track_soundly(keys | {"initial_soc": 0.9}, log.current_a, log.voltage_v, 1.0)
    assert np.abs(history["soc"] - log.soc)[-10_000:].max() < 0.005


@every_variant
@pytest.mark.parametrize("row", [0, 1, 5, 1500])
def test_a_spike_to_zero_volts_moves_the_soc_by_under_half_a_point(keys, row):
    spiked, clean = (estimate(log, **keys) for log in (changed(DRIVEN, row, voltage_v=0.0), DRIVEN))
    assert spiked.outlier[row] == 1
    assert abs(spiked.soc[row] - spiked.soc.get(row - 1, 0.7)) < 0.005
    assert (spiked.soc - clean.soc)[max(row, 60) :].abs().max() < 0.005


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("spike_v", [2.5, 3.6, 4.2, 5.0, 1e9])
def test_so_does_a_spike_to_a_voltage_that_the_cell_could_have(kind, spike_v):
    spiked, clean = (estimate(changed(DRIVEN, 1500, voltage_v=v), kind) for v in (spike_v, np.nan))
    assert (spiked.soc - clean.soc).abs().max() < 0.005
    assert (spiked.soh - clean.soh).abs().max() < 0.005


@every_variant
def test_missing_samples(keys):
    log, stream = DRIVEN, np.random.default_rng(1)
    for name in ("voltage_v", "current_a", "temperature_c"):
        log = changed(log, stream.random(len(log)) < 0.1, **{name: np.nan})
    log = changed(log, slice(1000, 1600), voltage_v=np.nan)
    table = estimate(log, **keys, initial_soc=0.9)
    assert np.isfinite(table).all(axis=None)
    assert table.error[300:].abs().max() < 0.01
    track_soundly(keys, log.current_a, log.voltage_v, 1.0, celsius=log.temperature_c)


@every_variant
def test_repeated_time_stamps(keys):
    log = DRIVEN[np.repeat(np.arange(len(DRIVEN)), np.arange(len(DRIVEN)) % 4 + 1)]
    history = track_soundly(
        keys | {"initial_soc": 0.9}, log.current_a, log.voltage_v, log.intervals_s
    )
    assert np.abs(history["soc"] - log.soc)[1000:].max() < 0.005


NONSENSE = st.sampled_from([0.0, np.nan, np.inf, -np.inf, 1e30])


@every_variant
@settings(max_examples=60)
@given(
    name=st.sampled_from(sorted(CELLS)),
    first_soc=st.sampled_from([0.0, 0.5, 1.0]),
    stretches=st.lists(
        st.tuples(
            st.floats(-4, 4) | NONSENSE,
            st.floats(0.3, 1.3) | NONSENSE,
            st.sampled_from([0, 1e-6, 1, 60, 1e5]),
            st.floats(-70, 130) | NONSENSE,
            st.integers(1, 80),
        ),
        min_size=2,
        max_size=12,
    ),
)
def test_nonsense(keys, name, first_soc, stretches):
    cell, (*columns, rows) = CELLS[name], np.transpose(stretches)
    load, level, intervals_s, celsius = np.repeat(columns, rows.astype(int), axis=1)
    current_a, voltage_v = load * cell.max_discharge_current_a, level * cell.max_voltage_v
    keys = keys | {"initial_soc": first_soc}
    track_soundly(keys, current_a, voltage_v, intervals_s, cell, celsius, pieces=2)


# As in a fitted cell, its errors near empty are so large that they can hide any voltage.
BLIND_WHEN_EMPTY = CELL.model_validate(
    CELL.model_dump()
    | {"tuning": {"model_error_v": 0.003, "soc": {"at": [0.03, 0.25], "factor": [30.0, 1.0]}}}
)


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize("spike_v", [3.1, 3.5, 4.2])
def test_a_false_first_voltage_is_forgotten(kind, row, spike_v):
    spiked, clean = (
        estimate(log, kind, BLIND_WHEN_EMPTY)
        for log in (changed(DRIVEN, row, voltage_v=spike_v), DRIVEN)
    )
    assert (spiked.soc - clean.soc)[300:].abs().max() < 0.005


@pytest.mark.parametrize("kind", FILTERS)
def test_it_gets_away_from_being_sure_of_an_empty_cell(kind):
    table = estimate(DRIVEN, kind, BLIND_WHEN_EMPTY, initial_soc=0.0, initial_soc_sigma=0.005)
    assert table.error[900:].abs().max() < 0.02


@pytest.mark.parametrize("kind", FILTERS)
def test_a_current_that_the_voltage_does_not_show_is_not_counted(kind):
    spiked, clean = (estimate(log, kind) for log in (changed(DRIVEN, 1505, current_a=45.0), DRIVEN))
    assert spiked.outlier[1505] == 1
    assert (spiked.soc - clean.soc).abs().max() < 1e-4
