"""The fields of a MATPOWER case in its .m file. No code is run."""

import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.text_files import read_text
from grid_models.network.buses import list_names

_SAVE_IT = "In MATLAB, run: mpc = loadcase('FILE'); save case.mat mpc"
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
# A quote straight after a value transposes it. What follows three dots is a comment.
_TEXT_OR_COMMENT = re.compile(
    r"""(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*")|(?P<dots>\.\.\.).*|[%#].*"""
)
_ASSIGNMENT = re.compile(r"(?<![=<>~!])=(?!=)")
_EMPTY = re.compile(r"[\[{][\s;]*[\]}]|struct(\(\s*\))?|zeros\(\s*0\s*,\s*\d+\s*\)")
_OPENS_BLOCK = re.compile(r"(if|for|parfor|while|switch|try)\b")
_CLOSES_BLOCK = re.compile(r"end(if|for|while|switch|_try_catch|function)?$")
_SETS_VARIABLES = re.compile(r"(eval\w*|assignin|load|run)\b")


def read_script_fields(
    path: Path, wanted: Collection[str], tell: Callable[[str], None]
) -> tuple[dict[str, Floats], list[str]]:
    """The wanted fields, and the names of the others that hold anything.

    Some cases convert their units in code after the matrices, which a mere parser would miss.
    """
    matrices: dict[str, Floats] = {}
    others: list[str] = []
    code_lines: list[int] = []
    case, open_blocks = "mpc", 0
    for line, statement in _statements(path):
        target, *value = (part.strip() for part in _ASSIGNMENT.split(statement, maxsplit=1))
        if re.match(r"function\b", target):
            if matrices:  # A helper, with variables of its own.
                break
            outputs = re.findall(r"\w+", target)[1:] if value else []
            # Version 1 returns each matrix by itself.
            case = "" if "baseMVA" in outputs else next(iter(outputs), case)
            continue
        if target == "return" and not open_blocks:
            break
        if _CLOSES_BLOCK.match(target):
            open_blocks = max(open_blocks - 1, 0)
            continue
        open_blocks += bool(_OPENS_BLOCK.match(target))
        field = re.match(rf"{case}\s*\.\s*(\w+)" if case else r"(\w+)", target) if value else None
        if field and field[1] not in wanted:
            others += [] if _EMPTY.fullmatch(value[0]) else [field[1]]
        elif field and field[0] == target and field[1] not in matrices and not open_blocks:
            value_line = line + statement.count("\n", 0, statement.index("="))
            matrices[field[1]] = _parse_matrix(value[0], path, value_line)
        elif value and target == case and _EMPTY.fullmatch(value[0]) and not matrices:
            continue
        elif _SETS_VARIABLES.match(target) if not value else _assigns(target, case, wanted):
            raise _changed_by_code(path, line)
        else:
            code_lines.append(line)
    if code_lines:
        lines = list_names(dict.fromkeys(code_lines))
        tell(f"These lines of {path.name} are code, which is not run: {lines}.")
    return matrices, [*dict.fromkeys(others)]


def _assigns(target: str, case: str, wanted: Collection[str]) -> bool:
    return re.search(rf"(?<![\w.])({case or '|'.join(wanted)})\b", target) is not None


def _changed_by_code(path: Path, line: int) -> InputError:
    return InputError(f"{path}, line {line}: the case is changed by code. {_SAVE_IT}")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Each with its first line, without comments, and with its texts emptied."""
    code = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), read_text(path))
    code = _TEXT_OR_COMMENT.sub(lambda part: "''" if part["text"] else part["dots"] or "", code)
    line, start, depth = 1, 0, 0
    for mark in re.finditer(r"\.\.\.\n|[\[\](){};,\n]|\Z", code):
        if mark[0] in ("[", "(", "{"):
            depth += 1
        elif mark[0] in ("]", ")", "}"):
            depth = max(depth - 1, 0)
        elif not depth and mark[0] != "...\n":
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line, start = line + code.count("\n", start, mark.end()), mark.end()
    if depth:
        raise InputError(f"{path}, line {line}: a bracket is never closed. Is the file cut short?")


def _parse_matrix(value: str, path: Path, first_line: int) -> Floats:
    if _EMPTY.fullmatch(value):
        return np.zeros((0, 0))
    if not re.fullmatch(r"(\.\.\.\s*)*(\[[^\[\]]*\]|[\d.eE+-]+)", value):
        raise _changed_by_code(path, first_line)
    rows: list[list[float]] = []
    continued = ""
    for line, content in enumerate(re.sub(r"[\[\]]", " ", value).split("\n"), first_line):
        content, dots, _ = (continued + content).partition("...")
        continued = f"{content} " if dots else ""
        for row in () if dots else content.split(";"):
            try:
                numbers = [float(word) for word in row.replace(",", " ").split()]
            except ValueError:
                problem = f"'{row.strip()[:60]}' is not a row of numbers"
                raise InputError(f"{path}, line {line}: {problem}. {_SAVE_IT}") from None
            if rows and numbers and len(numbers) != len(rows[0]):
                problem = f"{len(numbers)} columns, where the first row has {len(rows[0])}"
                raise InputError(f"{path}, line {line}: {problem}.")
            rows += [numbers] if numbers else []
    return np.array(rows, ndmin=2)
