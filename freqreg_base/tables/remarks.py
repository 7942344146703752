"""Words in a header that say how or where a value was measured, and nothing on its unit.

They are listed, since an unknown word may be a unit, and would then pass for the default.
"""

import re

_WORD = (
    r"calibrated|cal|uncalibrated|corrected|compensated|filtered|unfiltered|smoothed|measured|"
    r"meas|measurement|measurements|gemessen|ist|actual|recorded|logged|observed|sampled|"
    r"resampled|interpolated|calculated|computed|validated|averaged|average|avg|mean|rms|inst|"
    r"instantaneous|value|values|data|reading|historical|historic|history|live|realtime|"
    r"sensor|shunt|meter|aux|main|cell|battery|pack|terminal|grid|system|net|dc|ac|utc|local|"
    r"(?:ch|chan|channel|cell|sensor|meter|phase|l)[ _]?\d+"
)
_REMARK = re.compile(rf"\b(?:{_WORD}|real[- ]time)\b", re.IGNORECASE)
_SET_APART = re.compile(r"[(\[{][^(\[{]*?[)\]}]| [-–] .*|: .*")


def is_remark(text: str) -> bool:
    """It has such words, and no others."""
    rest, count = _REMARK.subn("", text)
    return bool(count) and not re.search(r"[\w%°]", rest)


def without_remarks(header: str) -> str:
    """Those in brackets, or after a dash or a colon. "I (mA, filtered)" keeps its unit."""

    def rest_of(part: re.Match[str]) -> str:
        return "" if is_remark(part[0]) else _REMARK.sub("", part[0])

    return _SET_APART.sub(rest_of, header).strip() or header
