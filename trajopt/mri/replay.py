"""Play the sequence as it reads back from its file, and measure what the scanner and the patient would meet."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.signal import oaconvolve

from trajopt.job.result import at_most
from trajopt.mri.profile import Nerves, Scanner
from trajopt.mri.protocol import BAND_PERCENT, GAMMA, Protocol, largest
from trajopt.mri.sequence import SIEMENS_SEGMENT, Shots, build_sequence, written
from trajopt.mri.settings import Settings
from trajopt.mri.timetable import T1

PLAYED_ERROR = 0.05  # cells
MEMORY = 0.5  # seconds after which nerves and resonances have forgotten; longer silences are cut to this
WINDOW = 2**21  # half raster periods that are played at once
SPECTRUM_BIN = 5  # Hz


@dataclass(frozen=True, eq=False)
class Played:
    """The shots, their file, and what it does: in the units of the options, and in percent."""

    shots: Shots
    content: bytes
    positions: np.ndarray  # (shots, ADC samples, 2), in cells
    dwell: float
    gradient: float
    slew: float
    unsteady: float
    timing_errors: int
    vendor_errors: int
    spectrum: np.ndarray  # the share of the energy in each `SPECTRUM_BIN`
    bands: list[float]
    stimulation: np.ndarray | None  # (2, n): ms and percent, over the repetition in which it peaks
    safe: float | None

    @property
    def step(self) -> float:
        return largest(np.diff(self.positions, axis=1), "euclidean")

    @property
    def peak_stimulation(self) -> float | None:
        return None if self.stimulation is None else float(self.stimulation[1].max())

    def figures(self) -> dict[str, Any]:
        """The report's `replay`. What was not checked is None."""
        figures = {
            "dwell_us": self.dwell,
            "step_cells": self.step,
            "unsteady_percent": self.unsteady,
            "stimulation_percent": self.peak_stimulation,
            "safe_percent": self.safe,
        }
        return {name: value and round(value, 3) for name, value in figures.items()} | {
            "band_percent": None if self.stimulation is None else [round(share, 3) for share in self.bands],
            "adc_samples": self.positions.shape[1],
        }


def play(shots: Shots, protocol: Protocol, settings: Settings) -> Played:
    scanner = protocol.scanner
    content, sequence = written(build_sequence(shots, protocol, settings), scanner)
    times, gradient = _corners(sequence)
    blocks = [sequence.get_block(index) for index in sequence.block_events]
    adcs, pulses = [block.adc for block in blocks if block.adc], np.asarray(sequence.rf_times()[0])
    samples = sequence.adc_times()[0].reshape(len(adcs), -1)
    excited = np.searchsorted(pulses, samples[:, 0]) - 1
    area = make_interp_spline(times, gradient[:, :2], k=1).antiderivative()
    positions = (area(samples) - area(pulses[excited])[:, None]) * GAMMA * sequence.get_definition("FOV")[0]

    tr, power = float(sequence.get_definition("TR")), []
    trace = np.zeros((2, 1)) if scanner.nerves else None
    for window, known in _windows(times, gradient, scanner.raster / 2e6):
        power.append(_power(window[known:][1::2], scanner))
        if scanner.nerves and trace is not None:
            found = _around_peak(
                _stimulation(window, scanner.nerves, scanner.raster / 2)[known:], tr, scanner
            )
            trace = max(trace, found, key=lambda trace: trace[1].max())
    spectrum, bands = (np.sum(parts, axis=0) for parts in zip(*power, strict=True))
    return Played(
        shots=shots,
        content=content,
        positions=positions,
        dwell=float(1e6 * adcs[0].dwell),
        gradient=1e3 * largest(gradient, scanner.norm),
        slew=largest(np.diff(gradient, axis=0) / np.diff(times)[:, None], scanner.norm),
        unsteady=_unsteady([block.rf for block in blocks if block.rf], tr, excited),
        timing_errors=len(sequence.check_timing()[1]),
        vendor_errors=_vendor_errors(sequence, blocks, scanner),
        spectrum=100 * spectrum / spectrum.sum(),
        bands=(100 * bands / spectrum.sum()).tolist(),
        stimulation=trace,
        safe=_safe(sequence, scanner, pulses[excited[0]] - min(2 * tr, MEMORY)),
    )


def verify(kspace: np.ndarray, played: Played, protocol: Protocol) -> dict[str, dict[str, float]]:
    """The report's limits. A broken one raises."""
    scanner, gradients = protocol.scanner, np.diff(kspace, axis=1, prepend=0) * protocol.gradient
    slew = largest(np.diff(gradients, axis=1), scanner.norm) * 1e3 / scanner.raster
    # Sample j is taken (j + ½) dwells after the receiver opens, which is half a period before the first point.
    places = (np.arange(played.positions.shape[1]) + 0.5) * played.dwell / scanner.raster - 0.5
    places = places[places <= protocol.samples - 1 + 1e-6].clip(0)
    planned = make_interp_spline(np.arange(protocol.samples), kspace, k=1, axis=1)(places)
    error = np.abs(played.positions[:, : len(places)] - planned).max()
    # The scanner joins the waveform's values by lines, which rounds each bend by up to a quarter.
    allowed = max(PLAYED_ERROR, 0.3 * protocol.acceleration)
    if scanner.vendor:  # its receiver may open a little later
        allowed += protocol.speed / 2
    limits = (
        at_most("start_cells", np.abs(kspace[:, 0]).max(), 0)
        | at_most("edge_cells", np.abs(kspace).max(), protocol.edge + 1e-9)
        | at_most("gradient_mT_per_m", largest(gradients, scanner.norm), scanner.gmax)
        | at_most("slew_T_per_m_per_s", slew, scanner.slew)
        | at_most("played_gradient_mT_per_m", played.gradient, scanner.gmax)
        | at_most("played_slew_T_per_m_per_s", played.slew, scanner.slew)
        | at_most("played_error_cells", error, allowed)
        | at_most("timing_errors", played.timing_errors, 0)
    )
    if scanner.nerves and played.peak_stimulation is not None:
        limits |= (
            at_most("stimulation_percent", played.peak_stimulation, scanner.nerves.percent)
            | at_most("band_percent", max(played.bands, default=0), BAND_PERCENT)
            | at_most("step_cells", played.step, 1)
            | at_most("vendor_errors", played.vendor_errors, 0)
        )
        if played.safe is not None:
            limits |= at_most("safe_percent", played.safe, scanner.nerves.percent)
    return limits


def _corners(sequence: Any) -> tuple[np.ndarray, np.ndarray]:
    """The times in seconds between which all gradients are linear, and the gradients then: (n, 3) in T/m."""
    axes = sequence.waveforms()[:3]
    times = np.unique(np.concatenate([[0], *(axis[0] for axis in axes)]).round(9))
    values = [
        np.interp(times, axis[0], axis[1], left=0, right=0) if axis.size else 0 * times for axis in axes
    ]
    return times, np.column_stack(values) / GAMMA


def _windows(times: np.ndarray, gradient: np.ndarray, period: float) -> Iterator[tuple[np.ndarray, int]]:
    """The gradients once a period, piece by piece; and how much of each piece was in the last one too."""
    silent = (np.abs(gradient[1:]) + np.abs(gradient[:-1])).sum(axis=1) < 1e-6
    cuts = silent * np.maximum(np.diff(times) - MEMORY, 0) // (2 * period) * (2 * period)
    times = times - np.r_[0, cuts.cumsum()]
    count = round(times[-1] / period) + 2
    for first in range(0, count, WINDOW):
        known = min(first, 2 * round(MEMORY / period / 2))
        grid = period * np.arange(first - known, min(first + WINDOW + 2, count + 2))
        yield np.column_stack([np.interp(grid, times, axis, right=0) for axis in gradient.T]), known


def _stimulation(gradient: np.ndarray, nerves: Nerves, period: float) -> np.ndarray:
    kernel = nerves.kernel(period, min(len(gradient), round(1e6 * MEMORY / period)))
    slews = np.diff(gradient, axis=0) * 1e6 / period
    squares = sum(oaconvolve(slew, kernel)[: len(slew)] ** 2 for slew in slews.T)
    return 100 * np.sqrt(squares) / nerves.threshold


def _around_peak(percent: np.ndarray, tr: float, scanner: Scanner) -> np.ndarray:
    count = round(2e6 * tr / scanner.raster)
    first = np.argmax(percent) // count * count
    part = percent[first : first + count]
    return np.array([np.arange(len(part)) * scanner.raster / 2e3, part])


def _power(gradient: np.ndarray, scanner: Scanner) -> tuple[np.ndarray, np.ndarray]:
    """The energy in each bin of the spectrum, and in each forbidden band."""
    length = fft.next_fast_len(max(2 * len(gradient), round(2e6 / scanner.raster)), real=True)
    power = sum(np.abs(fft.rfft(axis, length)) ** 2 for axis in gradient.T) / length
    power[0] /= 2
    hertz, sums = (
        (np.arange(len(power) + 1) - 0.5) * 1e6 / (length * scanner.raster),
        np.r_[0, power.cumsum()],
    )
    edges = np.r_[-np.inf, np.arange(SPECTRUM_BIN, 0.5e6 / scanner.raster, SPECTRUM_BIN), np.inf]
    bands = np.interp(np.reshape(scanner.bands, (-1, 2)), hertz, sums)
    return np.diff(np.interp(edges, hertz, sums)), bands[:, 1] - bands[:, 0]


def _unsteady(pulses: list[Any], tr: float, sampled: np.ndarray) -> float:
    """How far the magnetization before a sampled shot is from its steady state at worst, with perfect spoiling."""
    decay, before = np.exp(-1e6 * tr / T1), [1.0]
    for pulse in pulses:
        kept = np.cos(2 * np.pi * abs(pulse.signal.mean()) * pulse.shape_dur)
        before.append(1 - (1 - before[-1] * kept) * decay)
    return float(100 * np.abs(np.take(before, sampled) * (1 - decay * kept) / (1 - decay) - 1).max())


def _safe(sequence: Any, scanner: Scanner, start: float) -> float | None:
    """Siemens' model is slow. The dummy shots are copies of the sampled ones, so it skips most of them."""
    if scanner.safe_model is None:
        return None
    span = [max(start, 0), sequence.duration()[0]]
    return float(100 * sequence.calculate_pns(scanner.safe_model, span, do_plots=False)[1].max())


def _vendor_errors(sequence: Any, blocks: list[Any], scanner: Scanner) -> int:
    if scanner.vendor == "siemens":
        adc = next(block.adc for block in blocks if block.adc)
        piece = int(sequence.definitions.get("MaxAdcSegmentLength", adc.num_samples))
        on_raster = (
            piece == adc.num_samples or round(piece * adc.dwell * 1e6 / scanner.raster, 5).is_integer()
        )
        return int(piece > SIEMENS_SEGMENT or piece % 4 or adc.num_samples % piece or not on_raster)
    if scanner.vendor != "ge":
        return 0
    repetitions: list[tuple[int, list[Any]]] = []
    for block in blocks:
        repetitions += [(label.value, []) for label in (block.label or {}).values() if label.label == "TRID"]
        if not repetitions:
            return 1
        repetitions[-1][1].append(block)
    firsts = dict(reversed(repetitions))
    return sum(not _replayable(firsts[trid], own) for trid, own in repetitions)


def _replayable(first: list[Any], other: list[Any]) -> bool:
    """Whether two repetitions have the same blocks, with in-plane gradients that differ by scale and rotation."""

    def outline(blocks: list[Any]) -> list[tuple[Any, ...]]:
        return [(bool(block.rf), bool(block.adc), round(block.block_duration, 9)) for block in blocks]

    def plane(blocks: list[Any]) -> np.ndarray:
        return np.concatenate([block.gx.waveform + 1j * block.gy.waveform for block in blocks if block.gx])

    if outline(first) != outline(other):
        return False
    one, two = plane(first), plane(other)
    return bool(
        np.linalg.norm(two - one * np.vdot(one, two) / np.vdot(one, one)) < 1e-4 * np.linalg.norm(two)
    )
