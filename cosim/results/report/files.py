"""Writes a page that needs no network, and its figures as files."""

import base64
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from cosim.results.report.style import PNG_DPI, STYLE, show_long_times_in_hours
from cosim.support.forks import do_all
from cosim.support.outputs import write_whole_text
from freqreg_base.errors import WriteError

# Name, title, caption, and what draws it.
Drawing = tuple[str, str, str, Callable[[Figure], None]]


def write_page(
    template: str, folder: Path, drawings: Iterable[Drawing], pdf: bool, /, **values: Any
) -> Path:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[2]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    path = folder / "report.html"
    try:
        (folder / "figures").mkdir(exist_ok=True)
        drawings = [*drawings]
        stems = [folder / "figures" / name for name, *_ in drawings]
        with matplotlib.style.context(["default", STYLE]):
            do_all(
                [
                    partial(_save, each[-1], stem, pdf)
                    for each, stem in zip(drawings, stems, strict=True)
                ]
            )
        figures = [
            {"name": name, "title": title, "caption": caption, "png": _in_base_64(stem)}
            for (name, title, caption, _), stem in zip(drawings, stems, strict=True)
        ]
        page = templates.get_template(template).render(figures=figures, **values)
    except OSError as failure:
        raise WriteError(f"Cannot write the report to {folder}: {failure}") from None
    write_whole_text(path, page)
    return path


def _save(draw: Callable[[Figure], None], stem: Path, pdf: bool) -> None:
    figure = Figure()
    draw(figure)
    show_long_times_in_hours(figure)
    figure.savefig(f"{stem}.png", dpi=PNG_DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(f"{stem}.svg")
    if pdf:  # On request, since embedding the fonts takes longer than all the rest.
        figure.savefig(f"{stem}.pdf")


def _in_base_64(stem: Path) -> str:
    return base64.b64encode(Path(f"{stem}.png").read_bytes()).decode("ascii")
