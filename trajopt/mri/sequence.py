"""A slice-selective, RF-spoiled 2-D gradient echo that plays the shots, in Pulseq."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypulseq as pp

from trajopt._core.errors import InputError
from trajopt.mri.profile import Scanner
from trajopt.mri.protocol import GAMMA, HEADROOM, Protocol, largest
from trajopt.mri.settings import Settings
from trajopt.mri.timetable import TIME_BANDWIDTH, Timetable, Trapezoid

SPOILING_DEGREES = 117
SIEMENS_SEGMENT = 8192  # the most samples that its receiver takes in one piece


@dataclass(frozen=True, eq=False)
class Shots:
    """`curves` is (shots, 1 + samples + rewind, 2) in cells: a point of rest, the readout, and the way back.

    Shots that are `turned` are rotated copies of the first.
    """

    curves: np.ndarray
    timetable: Timetable
    turned: bool = False


@dataclass(frozen=True)
class Receiver:
    """It takes `count` samples, `dwell` µs apart, in equal `segments`."""

    count: int
    dwell: float
    segments: int = 1


def receiver_for(curves: np.ndarray, protocol: Protocol) -> Receiver:
    """With a profile, the slowest one whose samples lie at most a cell apart, and that lasts as long as a shot."""
    scanner = protocol.scanner
    if scanner.vendor is None:
        return Receiver(protocol.samples, scanner.raster)
    readout = protocol.samples * scanner.raster
    speed = largest(np.diff(curves[:, : protocol.samples + 3], axis=1), "euclidean")
    longest = scanner.raster * min(HEADROOM**0.5 / speed, 1)
    for periods in range(max(int(longest / scanner.adc_raster + 1e-9), 1), 0, -1):
        dwell = periods * scanner.adc_raster
        most = int(readout / dwell + 1e-6)
        for count in range(most, int(0.991 * readout / dwell), -1):
            if segments := _segments(count, dwell, scanner):
                return Receiver(count, dwell, segments)
    raise InputError(
        f"no number of samples that this receiver takes, at adc_raster_us = {scanner.adc_raster:g}, lasts as "
        f"long as a shot of {readout:g} µs. Change --samples"
    )


def _segments(count: int, dwell: float, scanner: Scanner) -> int | None:
    """Siemens wants equal pieces of a multiple of 4 samples, which end on the gradient raster."""
    if scanner.vendor != "siemens":
        return 1
    fewest = math.ceil(count / SIEMENS_SEGMENT)
    for segments in range(fewest, 4 * fewest):
        whole = segments == 1 or round(count / segments * dwell / scanner.raster, 6).is_integer()
        if whole and count % (4 * segments) == 0:
            return segments
    return None


def limits_of(scanner: Scanner) -> Any:
    times = {
        "grad_raster_time": scanner.raster,
        "rf_raster_time": scanner.rf_raster,
        "adc_raster_time": scanner.adc_raster,
        "block_duration_raster": scanner.block_raster,
        "rf_dead_time": scanner.rf_dead_time,
        "rf_ringdown_time": scanner.rf_ringdown,
        "adc_dead_time": scanner.adc_dead_time,
    }
    seconds = {name: time / 1e6 for name, time in times.items()}
    return pp.Opts(max_grad=scanner.gmax * 1e-3 * GAMMA, max_slew=scanner.slew * GAMMA, **seconds)


def build_sequence(shots: Shots, protocol: Protocol, settings: Settings) -> Any:
    scanner, table, receiver = protocol.scanner, shots.timetable, receiver_for(shots.curves, protocol)
    system = limits_of(scanner)
    sequence = pp.Sequence(system)
    select, rephase, spoil = (
        _slice_lobe(lobe, system) for lobe in (table.select, table.rephase, table.spoil)
    )
    pulse = pp.make_sinc_pulse(
        math.radians(settings.flip_angle),
        apodization=0.5,
        delay=max((table.select.delay + table.select.ramp) / 1e6, system.rf_dead_time),
        duration=table.select.flat / 1e6,
        time_bw_product=TIME_BANDWIDTH,
        system=system,
        use="excitation",
    )
    adc = pp.make_adc(receiver.count, dwell=receiver.dwell / 1e6, delay=table.adc_delay / 1e6, system=system)
    readouts = [
        [
            pp.make_arbitrary_grad(axis, wave, first=0, last=0, system=system)
            for axis, wave in zip("xy", waves.T, strict=True)
        ]
        for waves in _waveforms(shots, protocol)
    ]
    for gradient in (gradient for readout in readouts for gradient in readout):
        gradient.id, gradient.shape_IDs = sequence.register_grad_event(
            gradient
        )  # or each use compresses it anew
    exciting, rephasing, reading, spoiling = (pp.make_delay(time / 1e6) for time in table.blocks)

    for count, shot in enumerate(range(-table.dummy_shots, protocol.shots)):
        pulse.phase_offset = adc.phase_offset = math.radians(SPOILING_DEGREES * count * (count + 1) / 2 % 360)
        # GE replays the first repetition of each TRID, and can only scale and rotate its gradients.
        kind = 1 + (shot < 0) + 2 * (0 if shots.turned else shot % protocol.shots)
        labels = [pp.make_label("TRID", "SET", kind)] if scanner.vendor == "ge" else []
        sequence.add_block(pulse, select, exciting, *labels)
        sequence.add_block(rephase, rephasing)
        sequence.add_block(*readouts[shot % protocol.shots], *[adc] * (shot >= 0), reading)
        sequence.add_block(spoil, spoiling)
    sequence.set_definition("Name", "trajopt")
    sequence.set_definition("FOV", [settings.fov / 1e3, settings.fov / 1e3, settings.slice_thickness / 1e3])
    sequence.set_definition("TE", round(table.te / 1e6, 9))
    sequence.set_definition("TR", round(table.tr / 1e6, 9))
    if receiver.segments > 1:
        sequence.set_definition("MaxAdcSegmentLength", receiver.count // receiver.segments)
    return sequence


def written(sequence: Any, scanner: Scanner) -> tuple[bytes, Any]:
    """The content of the sequence's file, and what a reader makes of that."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            path, again = Path(folder, "sequence.seq"), pp.Sequence(limits_of(scanner))
            sequence.write(str(path), check_timing=False)
            again.read(str(path))
            return path.read_bytes(), again
    except OSError as error:
        raise InputError(f"cannot write into {tempfile.gettempdir()}: {error.strerror}") from None


def _slice_lobe(lobe: Trapezoid, system: Any) -> Any:
    times = {"rise_time": lobe.ramp, "flat_time": lobe.flat, "fall_time": lobe.ramp, "delay": lobe.delay}
    seconds = {name: time / 1e6 for name, time in times.items()}
    return pp.make_trapezoid("z", amplitude=lobe.amplitude * 1e-3 * GAMMA, system=system, **seconds)


def _waveforms(shots: Shots, protocol: Protocol) -> np.ndarray:
    """Each shot's gradients from rest to rest, in Hz/m."""
    table, raster = shots.timetable, protocol.scanner.raster
    steps = np.pad(np.diff(shots.curves, axis=1), ((0, 0), (table.lead - 1, 0), (0, 0)))
    if (
        protocol.scanner.vendor is None
    ):  # samples must fall on the points, so the points wait for the receiver
        late = table.adc_delay / raster + 0.5 - table.lead
        steps = (1 - late) * steps + late * np.roll(steps, 1, axis=1)
    return steps * protocol.gradient * 1e-3 * GAMMA
