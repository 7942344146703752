"""Records nested by empty cells, as Neware's rows stand in steps, and those in cycles."""

from collections.abc import Sequence

_LEAST_HEADERS = 3
OUTER_RECORD = "a summary of a step or a cycle"


def depth_of(row: Sequence[str]) -> int:
    return next((count for count, cell in enumerate(row) if cell), len(row))


def nesting_depth(
    header: Sequence[str], above: Sequence[Sequence[str]], under: Sequence[Sequence[str]]
) -> int:
    """How far the header's records are set in, if each outer level has a header above it."""
    depth = depth_of(header)
    outer = [row for row in above if sum(map(bool, row)) >= _LEAST_HEADERS][-depth:]
    if not depth or [*map(depth_of, outer)] != [*range(depth)]:
        return 0
    # The first record is an outer one, and does not look like an inner one with a label.
    inner = next((row for row in under if depth_of(row) == depth), None)
    if inner is None or depth_of(under[0]) >= depth:
        return 0
    return depth if _shape(inner[depth:]) != _shape(under[0][depth:]) else 0


def _shape(cells: Sequence[str]) -> list[tuple[bool, bool]]:
    return [(cell[:1].isalpha(), ":" in cell) for cell in cells if cell]
