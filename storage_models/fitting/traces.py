"""Giving every row of the logs an SOC, and saying how far that can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from storage_models.logs.charge import depth_ah, drawn_ah, full_rows, top_voltage_v
from storage_models.logs.log import CellLog

_SLOW_C, _RESTING_C = 1 / 8, 1 / 200
_LEAST_ROWS = 10
_EARLIER_DISCHARGE = 0.1
_CAPACITY_TOLERANCE = 0.05
# A log starts full if its voltage is within this share of the voltage range from the fullest.
_FULL_WITHIN = 0.04
_SPIKE, _SHOWN = 1.5, 0.02
TAKEN_AS_FULL = "taken as full"


class Doubt(NamedTuple):
    """Standard deviations of a stretch's SOC: of its level, and of its depth, relative."""

    shift: float
    stretch: float
    highest_shift: float


KNOWN = Doubt(1e-4, 0.0, 1e-3)
# A cell that was charged before its log began may be a little short of full, but never beyond.
STARTS_FULL = Doubt(0.002, 0.0, 0.0)
ROUGH = Doubt(0.05, 0.0, 0.3)
# Over a slow test a current sensor's offset adds up, and it is often of another specimen.
SLOW_DISCHARGE, SLOW_CHARGE = Doubt(0.002, 0.03, 0.0), Doubt(0.05, 0.05, 0.3)


class Stretch(NamedTuple):
    rows: slice
    doubt: Doubt


@dataclass(frozen=True)
class Trace:
    """A log whose rows all have a current, with an SOC for each."""

    log: CellLog
    soc: Floats
    stretches: tuple[Stretch, ...]
    slow: bool
    note: str
    first_hysteresis: float = 0.0


class PreparedLogs(NamedTuple):
    traces: list[Trace]
    capacity_ah: float
    top_v: float
    series_ohm: float


def prepare_logs(
    logs: Sequence[CellLog], capacity_ah: float | None, initial_socs: Sequence[float | None]
) -> PreparedLogs:
    logs = [_usable(log) for log in logs]
    _check_alike(logs)
    rough_ah = capacity_ah or max(float(np.ptp(drawn_ah(log))) for log in logs)
    if not any(np.ptp(drawn_ah(log)) > 0.01 * rough_ah for log in logs):
        raise InputError("The logs move next to no charge. Check their units, and --capacity-ah.")
    top_v, series_ohm = top_voltage_v(logs, rough_ah), _step_resistance_ohm(logs, rough_ah)
    pieces = [
        [*_pieces(log, rough_ah, top_v, start)]
        for log, start in zip(logs, initial_socs, strict=True)
    ]
    flat = [piece for each in pieces for piece in each]
    _find_full_starts(flat, series_ohm)
    capacity_ah = _capacity_ah(flat, capacity_ah)
    _place_the_rest(flat, capacity_ah, series_ohm)
    traces = [_trace(log, each, capacity_ah) for log, each in zip(logs, pieces, strict=True)]
    return PreparedLogs(traces, capacity_ah, top_v, series_ohm)


def medians_by_soc(soc: Floats, voltage_v: Floats) -> tuple[Floats, Floats]:
    """Each whole percent of SOC that has a voltage, and the median there."""
    medians = pd.Series(voltage_v).groupby(np.round(soc, 2)).median().dropna()
    return medians.index.to_numpy(), np.asarray(medians)


@dataclass
class _Piece:
    """Rows over which the charge is counted without a break. SOC = `top_soc` − depth / capacity."""

    log: CellLog
    first: int
    depth_ah: Floats
    top_soc: float | None = None
    doubt: Doubt = KNOWN
    note: str = ""

    def soc(self, capacity_ah: float) -> Floats:
        if self.log.soc is not None:
            return self.log.soc
        return (1.0 if self.top_soc is None else self.top_soc) - self.depth_ah / capacity_ah

    def emf_v(self, series_ohm: float) -> Floats:
        emf_v = pd.Series(self.log.voltage_v + series_ohm * self.log.current_a)
        return np.asarray(emf_v.bfill().ffill(), np.float64)


def _usable(log: CellLog) -> CellLog:
    log = log[np.isfinite(log.current_a)]
    if np.isfinite(log.voltage_v).sum() < _LEAST_ROWS:
        raise InputError(f"{log.name} has fewer than {_LEAST_ROWS} rows with current and voltage.")
    median_v = np.nanmedian(log.voltage_v)
    false = np.abs(log.voltage_v - median_v) > 0.6 * abs(median_v)
    soc = log.soc
    if soc is not None and np.isnan(soc).any():
        soc = np.interp(log.time_s, log.time_s[np.isfinite(soc)], soc[np.isfinite(soc)])
    voltage_v = np.where(false, np.nan, log.voltage_v)
    return replace(log, current_a=_without_spikes(log), voltage_v=voltage_v, soc=soc)


def _without_spikes(log: CellLog) -> Floats:
    """A lone current beyond all that last is false, unless the voltage shows it too."""
    usual_a, usual_v = (
        median_filter(each, 3, mode="mirror") for each in (log.current_a, log.voltage_v)
    )
    lone = np.abs(log.current_a) > _SPIKE * np.abs(usual_a).max()
    moved_v = np.abs(log.voltage_v - usual_v) > _SHOWN * np.nanmedian(log.voltage_v)
    return np.where(lone & ~moved_v, usual_a, log.current_a)


def _check_alike(logs: Sequence[CellLog]) -> None:
    by_voltage = sorted((float(np.nanmedian(log.voltage_v)), log.name) for log in logs)
    (low_v, low), (high_v, high) = by_voltage[0], by_voltage[-1]
    if low_v <= 0:
        raise InputError(f"{low}: the voltage is {low_v:.3g} V. It must be positive.")
    if high_v > 1.8 * low_v:
        raise InputError(
            f"{low} is at {low_v:.3g} V and {high} at {high_v:.3g} V. "
            "All logs must be of one type of cell, and in the same units."
        )


def _step_resistance_ohm(logs: Sequence[CellLog], rough_ah: float) -> float:
    """Over three rows, since a logger may read voltage and current at different instants."""
    steps_a = np.concatenate([log.current_a[3:] - log.current_a[:-3] for log in logs])
    steps_v = np.concatenate([log.voltage_v[3:] - log.voltage_v[:-3] for log in logs])
    steps_a[np.isnan(steps_v)] = 0.0
    # The third largest, since one false current makes two steps.
    clear = np.abs(steps_a) > max(0.2 * np.sort(np.abs(steps_a))[-3], _RESTING_C * rough_ah)
    series_ohm = float(np.median(-steps_v[clear] / steps_a[clear])) if clear.any() else 0.0
    if series_ohm <= 0:
        raise InputError(
            "The logs show no fall of the voltage at a step in the current, so the resistance is "
            "unknown. Add a log with pulses or a drive cycle, and check the current's sign."
        )
    return series_ohm


def _pieces(log: CellLog, rough_ah: float, top_v: float, start: float | None) -> Iterator[_Piece]:
    if log.soc is not None:
        if start is not None:
            raise InputError(f"{log.name} has a reference SOC, so it takes no --initial-soc.")
        yield _Piece(log, 0, drawn_ah(log), 1.0, note="SOC from its reference")
        return
    gaps = np.flatnonzero(log.after_gap & (log.counter_ah is None)).tolist()
    for first, end in pairwise([0, *gaps, len(log)]):
        part = log[first:end]
        drawn, full = drawn_ah(part), full_rows(part, rough_ah, top_v)
        if start is not None and first == 0:
            yield _Piece(part, 0, drawn, start, note=f"starts at SOC {start:g}, as given")
        elif len(full):
            depth, note = depth_ah(part, full), f"full at {part.time_s[full[0]]:.0f} s"
            # Not all of a charge may be stored, so the count does not go back through one.
            turn = int(np.argmax(depth[: full[0]]))
            if depth[turn] - depth[:turn].min(initial=np.inf) > _EARLIER_DISCHARGE * rough_ah:
                yield _Piece(part[:turn], first, drawn[:turn] - drawn[:turn].min())
            else:
                turn = 0
            yield _Piece(part[turn:], first + turn, depth[turn:], 1.0, note=note)
        else:
            yield _Piece(part, first, drawn - drawn.min())


def _find_full_starts(pieces: Sequence[_Piece], series_ohm: float) -> None:
    emfs_v = [piece.emf_v(series_ohm) for piece in pieces]
    range_v = np.nanmax(np.concatenate(emfs_v)) - np.nanmin(np.concatenate(emfs_v))
    tops_v = [emf_v[piece.depth_ah.argmin()] for piece, emf_v in zip(pieces, emfs_v, strict=True)]
    placed = [piece for piece in pieces if piece.top_soc is not None]
    if placed and max(piece.soc(np.inf).max() for piece in placed) < 0.98:
        return  # Then the fullest of the others need not be full either.
    for piece, top_v in zip(pieces, tops_v, strict=True):
        if piece.top_soc is None and top_v >= np.nanmax(tops_v) - _FULL_WITHIN * range_v:
            piece.top_soc = 1.0
            piece.note = f"{TAKEN_AS_FULL} at {top_v:.4g} V" * (piece.first == 0)


def _capacity_ah(pieces: Sequence[_Piece], given_ah: float | None) -> float:
    implied = {}
    for log in (piece.log for piece in pieces):
        if log.soc is not None and np.ptp(log.soc) > 0.02:
            logged = ~log.after_gap
            moved_ah = np.cumsum(np.diff(drawn_ah(log), prepend=0)[logged])
            moved_soc = np.cumsum(np.diff(log.soc, prepend=log.soc[0])[logged])
            implied[log.name] = -float(np.polyfit(moved_soc, moved_ah, 1)[0])
    deepest_ah = max(
        (
            piece.depth_ah[np.argmax(piece.depth_ah <= 0) :].max()  # A charge holds its losses.
            for piece in pieces
            if piece.top_soc == 1 and piece.log.soc is None
        ),
        default=0.0,
    )
    capacity_ah = given_ah or float(np.median([*implied.values()] or deepest_ah))
    if capacity_ah <= 0:
        raise InputError("The logs do not show the capacity. Give it with --capacity-ah.")
    if implied and all(
        abs(each / capacity_ah - 1) > _CAPACITY_TOLERANCE for each in implied.values()
    ):
        name, implied_ah = next(iter(implied.items()))
        raise InputError(
            f"{name}: its reference SOC is on {implied_ah:.4g} Ah, and not on {capacity_ah:.4g} Ah."
        )
    if not implied and deepest_ah > 1.3 * capacity_ah:
        raise InputError(f"A log draws {deepest_ah:.4g} Ah, far more than --capacity-ah.")
    return float(f"{capacity_ah:.4g}")


def _place_the_rest(pieces: Sequence[_Piece], capacity_ah: float, series_ohm: float) -> None:
    """Where each one's voltage best matches that of those placed before, the widest first."""
    for piece in sorted(pieces, key=lambda each: -np.ptp(each.depth_ah)):
        if piece.top_soc is not None:
            continue
        placed = [each for each in pieces if each.top_soc is not None]
        soc = np.concatenate([each.soc(capacity_ah) for each in placed])
        emf_v = np.concatenate([each.emf_v(series_ohm) for each in placed])
        curve = medians_by_soc(soc, emf_v)
        every = max(len(piece.log) // 500, 1)
        own_v, depth = piece.emf_v(series_ohm)[::every], piece.depth_ah[::every] / capacity_ah
        tops = np.linspace(min(depth.max(), 1.0), 1, 201)
        model_v = np.interp(tops[:, None] - depth, *curve)
        piece.top_soc = float(tops[np.abs(model_v - own_v).mean(axis=1).argmin()])
        piece.doubt = ROUGH
        piece.note = "its first SOC is fitted" * (piece.first == 0)


def _trace(log: CellLog, pieces: Sequence[_Piece], capacity_ah: float) -> Trace:
    slow = bool(np.quantile(np.abs(log.current_a), 0.99) < _SLOW_C * capacity_ah)
    stretches: list[Stretch] = []
    for piece in pieces:
        first, end = piece.first, piece.first + len(piece.log)
        if slow:
            stretches += _legs(piece, capacity_ah)
        else:
            starts_full = piece.doubt == KNOWN and piece.soc(capacity_ah)[0] > 0.99
            stretches.append(
                Stretch(slice(first, end), STARTS_FULL if starts_full else piece.doubt)
            )
    notes = [piece.note for piece in pieces if piece.note][:1]
    if gaps := log.after_gap.sum():
        counted = log.soc is not None or log.counter_ah is not None
        notes.append(
            f"{gaps} gap{'s' * bool(gaps > 1)}, "
            + ("bridged by the count" if counted else "with SOC fitted after each")
        )
    soc = np.concatenate([piece.soc(capacity_ah) for piece in pieces])
    return Trace(log, soc, tuple(stretches), slow, "; ".join(notes))


def _legs(piece: _Piece, capacity_ah: float) -> Iterator[Stretch]:
    """The discharge and the charge of a slow test, parted where it is emptiest."""
    soc, first = piece.soc(capacity_ah), piece.first
    turn = int(soc.argmin())
    turns = [turn] * bool(min(soc[0], soc[-1]) - soc[turn] > _EARLIER_DISCHARGE)
    for start, end in pairwise([0, *turns, len(soc)]):
        if end > start:
            falls = soc[start] > soc[end - 1] and piece.doubt == KNOWN
            yield Stretch(
                slice(first + start, first + end), SLOW_DISCHARGE if falls else SLOW_CHARGE
            )
