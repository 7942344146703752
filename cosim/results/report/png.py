"""A figure as PNG. Pillow tries five filters on each line, which triples the time for no gain."""

import struct
import zlib
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image

_SIGNATURE, _TRUECOLOUR, _INCH_M = b"\x89PNG\r\n\x1a\n", 2, 0.0254


def png_of(figure: Figure) -> bytes:
    """Without transparency, at the figure's own resolution."""
    width, height = figure.canvas.get_width_height()
    # Not on a canvas, which would hold the pixels until the figure is collected.
    renderer: Any = RendererAgg(width, height, figure.dpi)  # type: ignore[no-untyped-call]
    figure.draw(renderer)
    pixels = np.asarray(renderer.buffer_rgba())
    colours = np.frombuffer(Image.fromarray(pixels).tobytes("raw", "RGB"), np.uint8)
    lines = np.pad(colours.reshape(height, -1), ((0, 0), (1, 0)))  # A zero says "no filter".
    dots_per_m = round(figure.dpi / _INCH_M)
    chunks = (
        b"IHDR" + struct.pack(">IIBBxxx", width, height, 8, _TRUECOLOUR),
        b"pHYs" + struct.pack(">IIB", dots_per_m, dots_per_m, 1),
        b"IDAT" + zlib.compress(lines.data, 2),
        b"IEND",
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
