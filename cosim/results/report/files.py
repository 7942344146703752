"""Writes a page that needs no network, and its figures as files."""

import base64
import io
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from cosim.results.report.png import png_of
from cosim.results.report.style import PNG_DPI, STYLE, scale_time_axes, time_panels
from cosim.support.forks import do_all
from cosim.support.outputs import write_whole_text
from freqreg_base.errors import WriteError

_IMAGE_DPI = 100  # Of the maps within a vector file.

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
            jobs = zip(drawings, stems, strict=True)
            # A page's slowest figures are its last, and should not be left for the end.
            do_all([partial(_save, each[-1], stem, pdf) for each, stem in jobs][::-1])
        figures = [
            {"name": name, "title": title, "caption": caption, "png": _in_base_64(stem)}
            for (name, title, caption, _), stem in zip(drawings, stems, strict=True)
        ]
        page = templates.get_template(template).render(figures=figures, **values)
    except OSError as failure:
        raise WriteError(f"Cannot write the report to {folder}: {failure}") from None
    write_whole_text(path, page)
    return path


def warm_up() -> None:
    """Load the fonts and writers, which the first figure would wait for."""
    with matplotlib.style.context(["default", STYLE]):
        time_panels(figure := Figure(dpi=PNG_DPI), ["Frequency (Hz)"])
        png_of(figure)
        figure.savefig(io.BytesIO(), format="svg")


def _save(draw: Callable[[Figure], None], stem: Path, pdf: bool) -> None:
    figure = Figure(dpi=PNG_DPI)
    draw(figure)
    scale_time_axes(figure)
    Path(f"{stem}.png").write_bytes(png_of(figure))
    figure.savefig(f"{stem}.svg", dpi=_IMAGE_DPI)
    if pdf:  # On request, since embedding the fonts takes longer than all the rest.
        figure.savefig(f"{stem}.pdf", dpi=_IMAGE_DPI)


def _in_base_64(stem: Path) -> str:
    return base64.b64encode(Path(f"{stem}.png").read_bytes()).decode("ascii")
