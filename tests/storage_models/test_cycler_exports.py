"""Vendors' exports: imitations of their layouts, and public samples."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest
from cell_logs import drive, log_of, pulses
from hypothesis import given, settings
from hypothesis import strategies as st

from freqreg_base.errors import InputError
from storage_models.logs.columns import LogOptions
from storage_models.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LOG = log_of(drive(200), celsius=31.0)
TIME_S, CHARGE_A, VOLTS, CELSIUS = LOG.time_s, -LOG.current_a, LOG.voltage_v, LOG.temperature_c
CLOCK = [str(timedelta(seconds=each)) for each in TIME_S]
DATES = [
    f"{datetime(2024, 5, 21, 23, 59) + timedelta(seconds=each):%m/%d/%Y %H:%M:%S}"
    for each in TIME_S
]
STATES = np.where(CHARGE_A > 0, "C", np.where(CHARGE_A < 0, "D", "R"))
EXPORTS = {
    "BioLogic": {
        "time/s": TIME_S,
        "control/mA": 0 * TIME_S,
        "Ewe/V": VOLTS,
        "<I>/mA": 1e3 * CHARGE_A,
    },
    "Digatron": {
        "Step Time": TIME_S % 9,
        "Prog Time": CLOCK,
        "Voltage\n[V]": VOLTS,
        "Current\n[A]": CHARGE_A,
    },
    "Gamry": {"T\ns": TIME_S, "Vf\nV vs. Ref.": VOLTS, "Im\nA": CHARGE_A, "Vu\nV": 0 * VOLTS},
    "Maccor": {
        "TestTime": [f"0d {each}" for each in CLOCK],
        "Amps": abs(CHARGE_A),
        "Volts": VOLTS,
        "State": STATES,
    },
    "NASA": {
        "Voltage_measured": VOLTS,
        "Current_measured": CHARGE_A,
        "Current_load": 0 * VOLTS,
        "Time": TIME_S,
    },
    "Neware": {
        "Cur(mA)": 1e3 * CHARGE_A,
        "Voltage(V)": VOLTS,
        "Relative Time(h:min:s.ms)": CLOCK[:9] * 22 + CLOCK[:3],
        "Absolute Time": DATES,
    },
    "Novonix": {
        "Date and Time": DATES,
        "Run Time (h)": TIME_S / 3600,
        "Current (A)": CHARGE_A,
        "Potential (V)": VOLTS,
    },
    "PEC": {
        "Total Time (Seconds)": TIME_S,
        "Voltage (mV)": 1e3 * VOLTS,
        "Current (mA)": 1e3 * CHARGE_A,
    },
    "Battery Data Format": {"Test Time / s": TIME_S, "Voltage / V": VOLTS, "Current / A": CHARGE_A},
    "microamperes": {"t (s)": TIME_S, "I (µA)": 1e6 * CHARGE_A, "U (V)": VOLTS},
    "units alone tell": {"Tiempo (s)": TIME_S, "Corriente (A)": CHARGE_A, "Voltaje (V)": VOLTS},
}


def read(columns, encoding="cp1252", positive=None, **options):
    """A header may have a second line, for a row of units."""
    heading = zip_longest(*(header.split("\n") for header in columns), fillvalue="")
    rows = [*heading, *zip(*columns.values(), strict=True)]
    path = Path("log.txt")
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding, "replace")
    return read_log(path, positive=positive, options=LogOptions(**options))


def assert_is_the_log(log):
    for name in ("time_s", "current_a", "voltage_v"):
        assert getattr(log, name) == pytest.approx(getattr(LOG, name), abs=1e-6)


@pytest.mark.parametrize("vendor", EXPORTS)
def test_layouts(vendor):
    assert_is_the_log(read(EXPORTS[vendor]))


@pytest.mark.parametrize(
    "columns",
    [
        {"T1[°C]": CELSIUS},
        {"Temperature/?C": CELSIUS},
        {"Temp_amb": CELSIUS - 9, "T_cell (C)": CELSIUS},
        {"CellTempF": 1.8 * CELSIUS + 32},
        {"Temp (K)": CELSIUS + 273.15},
        {"temperature_degF": 1.8 * CELSIUS + 32},
        {"Ambient Temperature / degC": CELSIUS - 9, "Surface Temperature T1 / degC": CELSIUS},
    ],
    ids=lambda columns: [*columns][-1],
)
def test_temperatures(columns):
    assert read(EXPORTS["PEC"] | columns).temperature_c == pytest.approx(CELSIUS)


def test_a_thermometer_that_reads_zero_is_none():
    log = read(EXPORTS["PEC"] | {"temperature_1_C": 0 * CELSIUS})
    assert log.temperature_c[0] == 25
    assert "is 0 in every row" in " ".join(log.notes)


def test_a_lost_micro_sign_does_not_pass_for_amperes():
    with pytest.raises(InputError, match=r"'\?A' .* is no unit of current.*--read current_unit="):
        read(EXPORTS["microamperes"], "ascii")
    assert_is_the_log(read(EXPORTS["microamperes"], "ascii", current_unit="uA"))


def test_options_name_columns_units_and_the_interval():
    columns = {"ch1": 1e3 * CHARGE_A, "ch2": VOLTS}
    with pytest.raises(InputError, match=r"no column for the current.*--read current_column="):
        read(columns)
    options = {"current_column": "ch1", "current_unit": "mA", "voltage_column": 2, "interval_s": 1}
    assert_is_the_log(read(columns, **options))


def test_two_channels_need_a_choice():
    columns = {
        "Time (s)": TIME_S,
        "Current (A)": CHARGE_A,
        "Cell 1 (V)": 0 * VOLTS,
        "Cell 2 (V)": VOLTS,
    }
    with pytest.raises(InputError, match="the voltage could be"):
        read(columns)
    assert_is_the_log(read(columns, voltage_column="Cell 2"))


ONE_RECHARGE = log_of(np.repeat([0, 2] * 6 + [0, -1, 0], 5).astype(float))


@pytest.mark.parametrize("told_by", ["states", "counters", "nothing"])
def test_one_charge_among_pulses_without_a_sign(told_by):
    current_a = ONE_RECHARGE.current_a
    columns = {"Time (s)": ONE_RECHARGE.time_s, "Volts": ONE_RECHARGE.voltage_v}
    columns["Amps"] = np.where(current_a, abs(current_a), -1e-4)
    if told_by == "nothing":
        with pytest.raises(InputError, match="never changes its sign, yet at 67 s"):
            read(columns)
        return
    if told_by == "states":
        columns["Status"] = np.select([current_a > 0, current_a < 0], ["ELA", "LAD"], "PAU")
    else:
        for name, sign in (("Discharge_Capacity", 1), ("Charge_Capacity", -1)):
            columns[name] = np.cumsum((sign * current_a).clip(min=0)) / 3600
    assert read(columns).current_a == pytest.approx(current_a, abs=2e-4)


@settings(max_examples=150)
@given(
    duty=st.sampled_from(["drive", "pulses", "steady", "taper"]),
    lag_rows=st.integers(-1, 1),
    step_s=st.sampled_from([1, 10, 60]),
    sign=st.sampled_from([1, -1]),
    seed=st.integers(0, 999),
)
def test_the_sign_is_never_wrong(duty, lag_rows, step_s, sign, seed):
    """Also where the voltage leads or lags by a row. Only a tapering charge may be asked about."""
    current_a = {
        "drive": drive(60, 1.0, seed),
        "pulses": np.tile(np.repeat([0.0, 1.0], 5), 5),
        "steady": np.repeat([0, 1.0, 0], [5, 40, 5]),
        "taper": -np.append(np.ones(30), 0.7 ** np.arange(1, 9)),
    }[duty]
    log = log_of(current_a, 0.2 if duty == "taper" else 0.9, step_s=step_s)
    voltage_v = log.voltage_v[np.clip(np.arange(len(log)) - lag_rows, 0, len(log) - 1)]
    voltage_v = np.maximum.accumulate(voltage_v) if duty == "taper" else voltage_v
    voltage_v = voltage_v + np.random.default_rng(seed).normal(0, 5e-4, len(log))
    with suppress(*[InputError] * (duty == "taper")):
        columns = {"Time (s)": log.time_s, "Amps": sign * log.current_a, "Volts": voltage_v}
        assert read(columns).current_a == pytest.approx(log.current_a)


def test_a_coarse_taper_before_a_rest_is_not_taken_for_a_discharge():
    current_a = [2] * 4 + [*np.linspace(1.4, 0.1, 10), 0, 0]
    voltage_v = [3.7, 3.9, 4.05, 4.19] + [4.2] * 10 + [4.195, 4.19]
    with pytest.raises(InputError, match="does not show which sign"):
        read({"Time (min)": range(16), "Amps": current_a, "Volts": voltage_v})


def test_thousands_that_only_the_voltage_shows():
    columns = {"Time (s)": range(4), "mA": [0, "2,000", "2,000", 0]}
    log = read(columns | {"mV": ["3,800", "3,700", "3,690", "3,790"]})
    assert (log.current_a[1], log.voltage_v[1]) == (2, 3.7)


def test_millivolts_do_not_pass_for_volts():
    with pytest.raises(InputError, match=r"line 2.*--read voltage_unit"):
        read({"Time": TIME_S, "Current": 1e3 * CHARGE_A, "Voltage": 1e3 * VOLTS})


def test_stamps_that_lost_their_seconds_are_refused():
    with pytest.raises(InputError, match=r"line 3.*repeats.*interval_s"):
        read({"Time": [each[:-3] for each in DATES], "Amps": CHARGE_A, "Volts": VOLTS})


def test_a_gap_is_told_with_its_line():
    log = read(EXPORTS["PEC"] | {"Total Time (Seconds)": TIME_S + 36_000 * (TIME_S > 99)})
    assert "36001 s, ends in line 102" in " ".join(log.notes)


def test_a_current_that_lost_its_sign_is_refused():
    log = log_of(np.concatenate([np.tile(np.repeat([2.0, 0], [300, 20]), 11), [-1.0] * 6500]), 1.0)
    columns = {"Time (s)": log.time_s, "Amps": abs(log.current_a), "Volts": log.voltage_v}
    with pytest.raises(InputError, match="never changes its sign"):
        read(columns)
    log = log_of(abs(pulses()) / 2, 1.0)
    columns = {"Time (s)": log.time_s, "Amps": log.current_a, "Volts": log.voltage_v}
    assert read(columns).current_a == pytest.approx(log.current_a)


@pytest.mark.parametrize(
    ("name", "hours", "largest_a", "first_v", "first_c"),
    [
        ("arbin/2017-05-09_test-TC-contact_CH33.csv", 0.284, -6.6, 3.2987, 25.17),
        ("arbin/sample_data_arbin.csv", 0.075, -2.65, 3.5346, 24.66),
        ("basytec/sample_data_basytec.txt", 0.0195, -0.45, 3.5258, 25.48),
        ("biologic/Sample_data_biologic_CA1.txt.gz", 0.0388, 0.9, 3.5181, 22.19),
        ("maccor/xTESLADIAG_000038con.078.gz", 17.5, 4.7, 3.7108, 25),
        ("neware/neware_uio.csv.gz", 144, 0.001, 2.917, 25),
        ("landt/SINTEF__LiGrR2032__2024-04-30__25degC__Landt.csv.gz", 73, 0.0002, 2.9215, 25),
    ],
)
def test_public_samples(shared_file, name, hours, largest_a, first_v, first_c):
    """All have charge positive. `largest_a` is negative where the cell only charges."""
    log = read_log(shared_file(f"data/cycler_formats/{name}"))
    assert np.ptp(log.time_s) / 3600 == pytest.approx(hours, rel=0.01)
    extreme_a = log.current_a.min() if largest_a < 0 else log.current_a.max()
    assert extreme_a == pytest.approx(largest_a, rel=0.02)
    assert (log.voltage_v[0], log.temperature_c[0]) == pytest.approx((first_v, first_c), rel=3e-4)
    assert "A positive current is a charge, by its voltage." in log.notes
    assert [note for note in log.notes if "is read in" in note or "Check the u" in note] == []


def test_a_test_is_the_same_in_the_battery_data_format(shared_file):
    stem = "SINTEF__LiGrR2032__2024-04-30__25degC__Landt"
    own, common = (
        read_log(shared_file(f"data/cycler_formats/{name}.csv.gz"))
        for name in (f"landt/{stem}", f"bdf/{stem}.bdf")
    )
    for name in ("time_s", "current_a", "voltage_v", "temperature_c"):
        assert getattr(own, name).tolist() == getattr(common, name).tolist()


def test_a_public_log_without_a_time_column(shared_file):
    path = shared_file("data/lead_acid/tubular_85ah/TEST_1_processed.csv")
    log = read_log(path, options=LogOptions(interval_s=60))
    counted_ah = np.loadtxt(path, delimiter=",", skiprows=1)[:, 3]
    assert log.integrated_ah == pytest.approx(counted_ah - counted_ah[0])


@pytest.mark.parametrize(
    ("pattern", "positive", "options"),
    [
        ("li_ion/panasonic_18650pf/*.mat", "charge", {}),
        ("li_ion/calce_inr18650_20r/*.xls*", "charge", {}),
        ("li_ion/a123_lfp/A123_OCV_*", "charge", {}),
        ("li_ion/a123_lfp/A123_DYN_*", "discharge", {}),
        ("ageing/calce_cs2_35/*", "charge", {}),
        ("lead_acid/bboxx_17ah/*", "discharge", {}),
        ("lead_acid/tubular_85ah/*", "discharge", {"interval_s": 60}),
    ],
)
def test_every_public_log_has_the_sign_that_its_source_states(
    shared_file, pattern, positive, options
):
    logs = [
        read_log(path, options=LogOptions(**options)) for path in shared_file("data").glob(pattern)
    ]
    assert [log.name for log in logs if "is read in" in " ".join(log.notes)] == []
    assert {log.notes[1].partition(",")[0] for log in logs} == {
        f"A positive current is a {positive}"
    }
