"""The manual as a whole: its commands, its tutorial, its reference and its links."""

import math
import re
import runpy
from pathlib import Path

import pytest
from commands import freqreg
from manual import PAGES, ROOT, blocks
from matplotlib import pyplot
from scipy.io import loadmat

import cosim
from cosim.scenario.reading import parse_value
from cosim.sweeps.comparison.variants import settings_of
from freqreg_base.tables.options import SignalOptions
from freqreg_base.text_files import read_toml
from storage_models.logs.columns import LogOptions

pytestmark = pytest.mark.usefixtures("in_empty_folder")
# Their commands need files, a client or a cluster, and run in other tests.
RUN_ELSEWHERE = ("tutorial.md", "logs.md", "controllers.md", "modbus.md", "files.md")
LINK = r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)'
COMMANDS = [
    line.removeprefix("freqreg ")
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.splitlines()
    if line.startswith("freqreg ") and page.name not in RUN_ELSEWHERE and "--scheduler" not in line
]


def found(pattern, text, flags=0):
    """A loop over no matches would check nothing."""
    matches = re.findall(pattern, text, flags)
    assert matches, pattern
    return matches


def test_the_commands_are_found():
    assert {command.split()[0] for command in COMMANDS} == {"run", "sweep"}


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_in_short(command):
    command = re.sub(r"--seeds \d+", "--seeds 1", command)
    freqreg(f"{command} --set duration_s=1 --no-report --out out")
    asked = {
        key: text.split(",") for key, text in re.findall(r"--(?:set|vary) (\S+)=(\S+)", command)
    }
    feedbacks = 3 if "--estimation-cost" in command else 1
    results = [cosim.load(each.parent) for each in Path("out").rglob("summary.json")]
    assert len(results) == feedbacks * math.prod(map(len, asked.values()))
    for key, values in asked.items():
        assert {settings_of(each)[key] for each in results} == {*map(parse_value, values)}
    for result in results:
        rows, summary = result.timeseries, result.summary
        assert summary["status"] == "complete"
        assert summary["name"] == (re.match(r"\w+ ?(\w*)", command)[1] or "default")
        apart_s = read_toml(result.folder / "scenario.toml")["record_step_s"]
        assert (rows.time_s.iloc[-1], len(rows) - 1) == (1, math.ceil(1 / apart_s))
        assert rows.frequency_hz.between(49.9, 50.1).all()
        assert ("realtime" in summary) == ("--realtime" in command or "--live" in command)


def test_the_commands_that_read_files(capsys):
    Path("frequency.csv").write_text(blocks("tutorial.md", "csv")[0])
    Path("cycler.txt").write_text("t_s\tI\tU\n0\t0\t3.7\n1\t-500\t3.6\n2\t0\t3.7\n")
    for line in blocks("files.md", "sh")[0].splitlines():
        freqreg(line.removeprefix("freqreg "))
    assert "5 rows over 40 s" in capsys.readouterr().out
    assert "\n1.0,0.5,3.6," in Path("plain.csv").read_text()


def test_the_tutorial_word_for_word(capsys):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for name, language, block in found(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL):
        if name:
            Path(name).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
            pyplot.close("all")
        else:
            for line in block.splitlines():
                freqreg(line.removeprefix("freqreg "))
    printed = capsys.readouterr().out
    for nadir_hz in found(r"to (49\.\d+) Hz", page):
        assert nadir_hz in printed
    for path in found(r"`(\w+/[\w/]+\.\w+)`", page):
        assert Path(path).is_file()
    storage_mw = loadmat("replay.mat", simplify_cells=True)["timeseries"]["storage_mw"]
    assert storage_mw.max() == pytest.approx(16, abs=0.05)


def test_the_reference_is_that_of_the_schema():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert page == script["reference"](), "Run: python docs/make_reference.py"


def test_every_option_of_the_reader_is_listed():
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    options = LogOptions.model_fields | SignalOptions.model_fields
    assert [name for name in options if f"`{name}`" not in page] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in readme] == []


def test_every_link_leads_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(LINK, page.read_text(encoding="utf-8"))
    ]
    assert len(links) > len(PAGES)
    assert any(anchor for *_, anchor in links)
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), (page, path)
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles
            ]
