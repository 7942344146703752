"""A log's volts and amperes are held against the rest of the file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cell_logs import drive, log_of

from freqreg_base.errors import InputError
from storage_models.logs.columns import LogOptions
from storage_models.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LOG = log_of(drive(200, 0.4) / 4)
TIME_S, AMPS, VOLTS = LOG.time_s, LOG.current_a, LOG.voltage_v
TIME, VOLTAGE = {"Time (s)": TIME_S}, {"Voltage (V)": VOLTS}
CURRENT, MISLABELLED = {"Current (A)": AMPS}, {"Current (A)": 1e3 * AMPS}
POWER = {"Power (W)": AMPS * VOLTS}
CAPACITY = {"Amp-hr": np.cumsum(abs(AMPS)) / 3600}
ENERGY = {"Energy (mWh)": np.cumsum(abs(AMPS) * VOLTS) / 3.6}
NET = {"Net charge (Ah)": LOG.integrated_ah}


def read(columns, **options):
    pd.DataFrame(columns).to_csv(path := Path("log.csv"), index=False)
    return read_log(path, options=LogOptions(**options))


@pytest.mark.parametrize(
    ("columns", "options", "told"),
    [
        (VOLTAGE | {"Current": 1e3 * AMPS} | POWER, {}, "states no unit, and is read in mA"),
        (VOLTAGE | {"Current": 1e3 * AMPS} | CAPACITY, {}, "states no unit, and is read in mA"),
        (VOLTAGE | {"Current": 1e3 * AMPS} | ENERGY, {}, "states no unit, and is read in mA"),
        (VOLTAGE | {"Current": 1e6 * AMPS} | NET, {}, "states no unit, and is read in uA"),
        (VOLTAGE | MISLABELLED | POWER | CAPACITY, {}, "says A, and is read in mA"),
        (VOLTAGE | {"I (mA)": AMPS} | POWER | ENERGY, {}, "says mA, and is read in A"),
        (VOLTAGE | MISLABELLED | POWER, {"current_unit": "mA"}, "as given, against its header"),
        (VOLTAGE | CURRENT | {"P (W)": 1e3 * AMPS * VOLTS}, {"current_unit": "A"}, "Check the"),
        (VOLTAGE | CURRENT | CAPACITY | {"P (W)": 1e3 * AMPS * VOLTS}, {}, "Check the units"),
        ({"U (mV)": VOLTS} | CURRENT, {}, "says mV, and is read in V"),
        ({"U (V)": 1e3 * VOLTS} | CURRENT | POWER, {}, "says V, and is read in mV"),
        (VOLTAGE | CURRENT | {"Power (W)": "off"}, {}, "'Current (A)' in A"),
        (VOLTAGE | CURRENT | {"Capacity (Ah)": 2 - CAPACITY["Amp-hr"] / 1e3}, {}, "(A)' in A"),
    ],
)
def test_the_values_are_right_and_the_user_is_told(columns, options, told):
    log = read(TIME | columns, **options)
    assert log.current_a == pytest.approx(AMPS)
    assert log.voltage_v == pytest.approx(VOLTS)
    assert told in " ".join(log.notes)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (TIME | VOLTAGE | MISLABELLED | POWER, {}, r"'Power \(W\)' are 0.001 times.*current_unit"),
        (TIME | VOLTAGE | CURRENT | NET, {"current_unit": "mA"}, "says mA.*current_unit=A"),
        (TIME | VOLTAGE | CURRENT, {"voltage_unit": "mV"}, "says mV.*voltage_unit=V"),
        (TIME | {"Volts": 1e3 * VOLTS} | MISLABELLED, {}, "may be in mA.*current_unit"),
        (TIME | VOLTAGE | {"Current": 1e5 * AMPS}, {}, "much for one cell.*current_unit"),
        (
            TIME | {"U (V)": 200 * VOLTS} | CURRENT | NET | {"P (W)": AMPS * VOLTS / 5},
            {},
            "voltage_unit",
        ),
        (TIME | VOLTAGE | {"I (mA)": 1e5 * AMPS}, {"current_unit": "A"}, "says A.*unit=mA"),
        (TIME | VOLTAGE | {"I": 1e3 * AMPS, "net_charge": LOG.integrated_ah}, {}, "0.001 times"),
        ({"Time": TIME_S / 60} | VOLTAGE | CURRENT | CAPACITY, {}, "counts 60 times.*time_unit"),
        ({"Time (s)": 1e3 * TIME_S} | VOLTAGE | CURRENT | CAPACITY | ENERGY, {}, "time_unit"),
        (VOLTAGE | CURRENT | NET, {"interval_s": 60}, "counts 0.01667 times.*interval_s"),
    ],
)
def test_a_doubtful_unit_is_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        read(columns, **options)


@pytest.mark.parametrize(
    ("others", "options", "factor"),
    [
        ({"P (kW)": AMPS * VOLTS / 2}, {}, 500),
        ({"Energy (Wh)": ENERGY["Energy (mWh)"] / 2}, {}, 500),
        ({}, {"voltage_unit": "V"}, 500),
        ({"P (W)": AMPS * VOLTS / 2}, {}, 0.5),
    ],
)
def test_a_string_above_1500_volts_is_told_from_a_cell_in_millivolts(others, options, factor):
    assert 1500 < np.median(500 * VOLTS) < 2100
    log = read(TIME | CURRENT | {"U (V)": 500 * VOLTS} | others, **options)
    assert log.voltage_v == pytest.approx(factor * VOLTS)


@pytest.mark.parametrize("marker", [-9999, 65_535, -32_768, 9.9e37, "OVER", "#VALUE!"])
@pytest.mark.parametrize("column", ["current", "voltage"])
def test_a_marker_is_no_value(column, marker):
    columns = TIME | {"current": [*AMPS], "voltage": [*VOLTS]}
    columns[column][7] = marker
    log = read(columns)
    assert np.flatnonzero(np.isnan(log.current_a + log.voltage_v)).tolist() == [7]
    assert "in line 9 count as no value: 1" in " ".join(log.notes)


def test_a_pulse_of_999_milliamperes_is_no_marker():
    log = log_of(np.repeat([0, 0.999, 0], [50, 5, 50]))
    columns = {"t_s": log.time_s, "mA": np.round(-1e3 * log.current_a), "V": log.voltage_v}
    assert read(columns).current_a == pytest.approx(log.current_a)


def test_a_log_with_its_newest_row_first():
    log = read(pd.DataFrame(TIME | VOLTAGE | CURRENT | NET)[::-1])
    assert log.current_a == pytest.approx(AMPS)
    assert log.counter_ah == pytest.approx(LOG.integrated_ah)
