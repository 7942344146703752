"""MATPOWER cases, against the branch model of MATPOWER's manual written out here."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from grids import on_network

from freqreg_base.errors import InputError
from grid_models import LineTrip

# A tap on the low-voltage side, a charged phase shifter, a series capacitor, two machines at one
# bus, a generator at a PQ bus, a negative load, a baseKV of zero, and parts that are off.
BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 20],
    [20, 2, 30, 10, 0, 0, 1, 1, 0, 345],
    [7, 1, 150, 40, 2, 15, 1, 1, 0, 345],
    [30, 1, -10, 2, 0, 0, 1, 1, 0, 0],
    [99, 4, 500, 0, 0, 0, 1, 1, 0, 345],
]
GEN = [
    [10, 0, 0, 99, -99, 1.04, 100, 1, 9999, 0],
    [20, 40, 0, 99, -99, 1.02, 75, 1, 60, 0],
    [20, 20, 0, 99, -99, 1.02, 100, 1, 50, 0],
    [30, 5, 3, 99, -99, 1.1, 100, 1, 50, 0],
    [7, 300, 0, 99, -99, 1.1, 100, 0, 400, 0],
]
BRANCH = [
    [10, 7, 0.002, 0.06, 0, 0, 0, 0, 0.96, 0, 1],
    [7, 20, 0.01, 0.1, 0.2, 0, 0, 0, 0, 0, 1],
    [20, 7, 0.01, 0.15, 0.1, 0, 0, 0, 1.03, -4, 1],
    [7, 30, 0, -0.02, 0, 0, 0, 0, 0, 0, 1],
    [10, 30, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 0],
    [7, 99, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1],
]


def script(row_end=";\n", gap="\t"):
    text = "function mpc = mine\n% mpc.bus = [1 2 3];\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in (("bus", BUS), ("gen", GEN), ("branch", BRANCH)):
        text += (
            f"mpc.{name} = [ % data\n"
            + "".join(gap.join(map(str, row)) + row_end for row in rows)
            + "];\n"
        )
    return text + "mpc.bus_name = {'a'; 'b'};\nmpc.gencost = [2 0 0 2 1 0];\n"


def injections_mva(grid, branches):
    position = {bus: number for number, bus in enumerate(grid.topology()["buses"])}
    admittance = np.diag([complex(*row[4:6]) / 100 for row in BUS[:4]])
    for start, end, r, x, b, *_, tap, shift, _ in branches:
        ends, ratio = [position[start], position[end]], (tap or 1) * np.exp(1j * np.radians(shift))
        series = 1 / complex(r, x)
        admittance[np.ix_(ends, ends)] += [
            [(series + 0.5j * b) / abs(ratio) ** 2, -series / ratio.conjugate()],
            [-series / ratio, series + 0.5j * b],
        ]
    voltage = grid.by_bus()["voltage_pu"] * np.exp(1j * np.radians(grid.by_bus()["angle_deg"]))
    return 100 * voltage * np.conj(admittance @ voltage)


@pytest.mark.parametrize("form", ["m", "commas", "continued", "mat"])
def test_the_start_solves_the_cases_own_equations(tmp_path, form):
    path = tmp_path / ("case.mat" if form == "mat" else "case.m")
    if form == "mat":
        scipy.io.savemat(path, {"mpc": {"baseMVA": 100, "bus": BUS, "gen": GEN, "branch": BRANCH}})
    else:
        path.write_text(
            {"m": script(), "commas": script("; ", ", "), "continued": script("\n", " ...\n")}[form]
        )
    grid = on_network(path)
    power_mva = injections_mva(grid, BRANCH[:4])
    assert [power_mva[1].real, *power_mva[2:]] == pytest.approx([30, -150 - 40j, 15 + 1j])
    assert grid.by_bus()["voltage_pu"][:2] == pytest.approx([1.04, 1.02])
    ratings = {each["name"]: each["rating_mva"] for each in grid.topology()["machines"]}
    assert ratings == {"g10": pytest.approx(abs(power_mva[0]) / 0.8, 1e-3), "g20": 75, "g20_2": 50}
    assert "states no frequency" in grid.topology()["notes"][0]


def test_a_charged_transformer_trips_with_its_charging(tmp_path):
    (path := tmp_path / "case.m").write_text(script())
    grid = on_network(path, LineTrip(at_s=0, from_bus=7, to_bus=20, circuit=2))
    grid.step(1)
    assert injections_mva(grid, [*BRANCH[:2], BRANCH[3]])[2] == pytest.approx(-150 - 40j)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "mpc.gencost",
            "mpc.branch(:, 3) = mpc.branch(:, 3) / 16;\nx",
            "line 28: .*changed by code",
        ),
        ("mpc.gencost", "mpc = scale_load(2, mpc);\nx", "line 28: .*changed by code"),
        ("mpc.gencost", "mpc.('baseMVA') = 50;\nx", "changed by code"),
        ("mpc.gencost", "[mpc, x] = deal(1, 2);\nx", "changed by code"),
        ("mpc.gencost = [2 0 0 2 1 0]", "mpc.dcline = [10 20 1]", "row 1 of mpc.dcline"),
        ("0.06", "6/100", "line 20: .*not a row of numbers"),
        ("\t0.96", "", "line 21: 11 columns, where the first row has 10"),
        ("0.06", "NaN", "row 1 of mpc.branch holds NaN"),
        ("7\t30", "7\t31", "row 4 of mpc.branch ends at an unknown bus"),
        ("-0.02", "0", "row 4 of mpc.branch has no impedance"),
        ("mpc.gen =", "mpc.other =", "no mpc.gen"),
        ("mpc.gencost", "eval('mpc.baseMVA = 1');\nx", "line 28: .*changed by code"),
        ("mpc.baseMVA = 100;", "if 0\nmpc.baseMVA = 100;\nend", "line 5: .*changed by code"),
        ("mpc.gencost", "x = '%'; mpc.bus(3, 3) = 0;\nx", "line 28: .*changed by code"),
        ("mpc.gencost", "x = y'; mpc.bus(3, 3) = 0; x = y';\nx", "line 28: .*changed by code"),
        ("mpc.gencost", "mpc.load3p = [1 4 1 2/3];\nx", "three-phase part.*mpc.load3p"),
        ("mpc.gencost", "mpc.freq = 0;\nx", "mpc.freq is 0"),
        ("mpc.gencost", "mpc.dcline = [10 20 1 5 5 0 0];\nx", "row 1 of mpc.dcline"),
        ("2 1 0];", "2 1", "line 28: a bracket is never closed"),
        ("20\t2\t30", "20\t5\t30", "row 2 of mpc.bus has no type"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "case.m").write_text(script().replace(old, new))
    with pytest.raises(InputError, match=message):
        on_network(path)


def saved(folder, bus=BUS, gen=GEN, branch=BRANCH, **others):
    case = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, **others}
    scipy.io.savemat(path := folder / "case.mat", {"mpc": case})
    return path


def assert_solves_the_case(grid):
    assert injections_mva(grid, BRANCH[:4])[2:] == pytest.approx([-150 - 40j, 15 + 1j])


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("function mpc =", "function [mpc] =", None),
        ("function mpc = mine", "function [ mpc, x ] = ...\n mpc(y)\nmpc = struct();", None),
        ("'a'; 'b'", "'mpc north'; 'St John''s (50% mpc.bus = 1'; \"it's ]\"", None),
        ("mpc.baseMVA = 100;", "mpc.version = '2 # 3', mpc.baseMVA = ... base\n 100,", None),
        ("mpc.gencost", "mpc.dcline = zeros(0, 17);\nmpc.bus3p = [\n];\nmpc.gencost", None),
        ("2 1 0];", "2 1 0];\nend\nfunction mpc = helper\nmpc.bus = 1;", None),
        ("2 1 0];", "2 1 0];\nreturn;\nmpc.dcline = [10 20 1];", None),
        ("7\t300\t0", "7\tNaN\t0", None),  # A generator that is off.
        ("20\t40\t0", "20\t40\tNaN", None),  # The reactive power at a PV bus is a result.
        ("7\t99\t0.01\t0.1", "7\t99\t0\t0", None),  # A branch to an isolated bus.
        ("mpc.gencost", "n = size(mpc.bus, 1);\nmpc.gencost", "code, which is not run: 28."),
        ("mpc.gencost", "mpc.H.g = [4];\nmpc.x = {1};\nmpc.gencost", "not used: mpc.H, mpc.x."),
        ("mpc.gencost", "mpc.dcline = [10 20 1 0 0 0 0];\nmpc.gencost", "carry no power"),
    ],
)
def test_what_leaves_the_grid_as_it_is_is_read_and_the_unused_is_told(tmp_path, old, new, note):
    assert old in script()
    (path := tmp_path / "case.m").write_text(script().replace(old, new))
    grid = on_network(path, nominal_frequency_hz=50)
    assert_solves_the_case(grid)
    notes = [each for each in grid.topology()["notes"] if "is a default" not in each]
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_case_of_version_1_returns_its_matrices_one_by_one(tmp_path):
    text = script().replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", "")
    (path := tmp_path / "case.m").write_text(text)
    assert_solves_the_case(on_network(path))


def test_an_empty_table_of_a_new_mat_file_is_empty(tmp_path):
    with h5py.File(path := tmp_path / "case.mat", "w", userblock_size=512) as file:
        for name, rows in {"baseMVA": [[100]], "bus": BUS, "gen": GEN, "branch": BRANCH}.items():
            file[f"mpc/{name}"] = np.array(rows, float).T
        for name in ("dcline", "bus3p"):
            file.create_dataset(f"mpc/{name}", data=[0, 0]).attrs["MATLAB_empty"] = 1
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3")
    assert_solves_the_case(on_network(path))


def test_the_cases_frequency_is_the_nominal_one(tmp_path):
    grid = on_network(saved(tmp_path, freq=60, branch_g=[0.1] * 6, bus3p=[]))
    assert_solves_the_case(grid)
    assert grid.signals()["frequency_hz"] == 60
    notes = grid.topology()["notes"]
    assert notes[0] == "These fields of the case are not used: mpc.branch_g."
    assert "no frequency" not in " ".join(notes)


def test_a_missing_machine_base_counts_as_unset():
    grid = on_network(Path(__file__).with_name("mbase_nan.mat"))
    assert [each["rating_mva"] for each in grid.topology()["machines"]] == [150, 80]
    assert grid.linearise().modes().frequency_hz[0] == pytest.approx(1.83, abs=0.005)


def test_the_first_pv_bus_stands_in_for_a_reference_without_a_generator(tmp_path):
    grid = on_network(saved(tmp_path, gen=[[*GEN[0][:7], 0, 9999, 0], *GEN[1:]]))
    assert_solves_the_case(grid)
    assert injections_mva(grid, BRANCH[:4])[0] == pytest.approx(0, abs=1e-6)
    assert grid.signals()["pe_g20_2_mw"] == pytest.approx(20)
    assert "takes its place: bus 20" in " ".join(grid.topology()["notes"])


def two_buses(folder, far_end, gen=()):
    """A lossless line of 0.5 pu from a reference bus, at 1 pu and 40°."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 40, 100], [2, *far_end, 100]]
    gen = [[number, 0, 0, 0, 0, 1, 1e6, 1, 0, 0] for number in (1, *gen)]
    return saved(folder, bus, gen, [[1, 2, 0, 0.5, 0, 0, 0, 0, 0, 0, 1]])


def test_two_reference_buses_keep_the_angle_between_them(tmp_path):
    grid = on_network(two_buses(tmp_path, [3, 100, 0, 0, 0, 1, 1, 25], gen=[2]))
    assert grid.signals()["pe_g1_mw"] == pytest.approx(100 * np.sin(np.radians(15)) / 0.5)


def upper_voltage_pu(source_pu, reactance_pu, power_pu):
    return np.sqrt(source_pu**2 / 2 + np.sqrt(source_pu**4 / 4 - (reactance_pu * power_pu) ** 2))


def test_the_stored_voltages_lead_to_a_solution_that_a_flat_start_misses(tmp_path):
    """The capacitor makes the source 2.5 pu behind 1.25 pu, so 1 pu lies below the nose."""
    grid = on_network(two_buses(tmp_path, [1, 200, 0, 0, 120, 1, 2.23, 14]))
    assert grid.by_bus()["voltage_pu"][1] == pytest.approx(upper_voltage_pu(2.5, 1.25, 2))
    assert "stores" not in " ".join(grid.topology()["notes"])


@pytest.mark.parametrize("stored_pu", [0.26, 1e-9, 9])
def test_stored_voltages_that_mislead_are_passed_over_and_told(tmp_path, stored_pu):
    grid = on_network(two_buses(tmp_path, [1, 50, 0, 0, 0, 1, stored_pu, -35]))
    assert grid.by_bus()["voltage_pu"][1] == pytest.approx(upper_voltage_pu(1, 0.5, 0.5))
    told = f"0.966 pu at bus 2, but the network stores {stored_pu:.3f}"
    assert told in " ".join(grid.topology()["notes"])


def test_a_network_without_load_gets_a_machine_that_holds_it(tmp_path):
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 12], [2, 1, 0, 0, 0, 0, 1, 1, 0, 12]]
    gen, branch = [[1, 72, 0, 0, 0, 1.0024, 100, 1, 250, 0]], [[1, 2, 0, 0.0576, *[0] * 6, 1]]
    grid = on_network(saved(tmp_path, bus, gen, branch))
    assert grid.by_bus()["voltage_pu"] == pytest.approx(1.0024)
