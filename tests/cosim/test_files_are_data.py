"""Opening a file runs no code, and a user's text stays text."""

import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandapower
import pandas as pd
import pytest
from sweeps import write_study

import cosim
from cosim.support.outputs import write_table
from grid_models.network.catalogue import load_network

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LEAVES_A_MARK = "\nopen('ran', 'w').close()\n"
TEXT = "<script>$x_$ & ü"


def test_reopening_results_runs_none_of_their_code():
    write_study()
    cosim.run("study.toml", out="a")
    shutil.copytree("a", "b")
    sources = [*Path().rglob("*.py")]
    assert any("inputs" in source.parts for source in sources)
    for source in sources:
        source.write_text(source.read_text() + LEAVES_A_MARK)
    result = cosim.load("a")
    assert result.report().exists()
    assert result.export().exists()
    assert cosim.compare(["a", "b"]).exists()
    assert not Path("ran").exists()
    cosim.run("a/scenario.toml")
    assert Path("ran").exists()


def texts_in(svg):
    """matplotlib notes each text that it draws in a comment."""
    builder = ElementTree.TreeBuilder(insert_comments=True)
    root = ElementTree.parse(svg, ElementTree.XMLParser(target=builder)).getroot()
    return [each.text.strip() for each in root.iter(ElementTree.Comment)]


def test_text_in_pages_and_figures():
    net = load_network("case9", 50)
    net.bus["name"] = [f"{TEXT}{number}" for number in range(9)]
    pandapower.to_json(net, "net.json")
    short = {"duration_s": 2, "description": TEXT, "storage.enabled": False}
    own = cosim.run("default", short | {"grid.network": "net.json"}, out="_$x_$ & ü")
    cosim.run("wscc9", short, out="=1+1")
    for page in (own.report(), cosim.compare([own, "=1+1"], out="both")):
        assert "<script>" not in page.read_text(encoding="utf-8")
    assert "&lt;script&gt;$x_$ &amp; ü" in (own.folder / "report.html").read_text(encoding="utf-8")
    assert any("$x_$" in text for text in texts_in(own.folder / "figures/one_line.svg"))
    assert any(text.startswith("_$x_$") for text in texts_in("both/figures/traces.svg"))
    assert "\n'=1+1," in Path("both/variants.csv").read_text(encoding="utf-8")


def test_text_in_a_spreadsheet():
    cells = ["=1+1", "+a", " -a", "@a", "a;=b", "\t=a", "a-b", -1.5]
    write_table(Path("t.csv"), pd.DataFrame({"=name": cells, "number": -2.0}))
    with Path("t.csv").open(newline="") as file:
        first, numbers = zip(*csv.reader(file), strict=True)
    assert first == ("'=name", "'=1+1", "'+a", "' -a", "'@a", "a;'=b", "'\t'=a", "a-b", "-1.5")
    assert numbers[1] == "-2.0"
