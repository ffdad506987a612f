"""When each part of a repetition plays. Times are in µs, and the slice axis is in mT/m.

A repetition is: excite, rephase the slice, wait for the echo time, read out and rewind, spoil, and wait for the
repetition time. The slice axis never plays together with the others, so limits on the vector hold.
"""

import math
from dataclasses import dataclass

import numpy as np

from trajopt._core.errors import InputError
from trajopt.mri.profile import Nerves, Scanner
from trajopt.mri.protocol import GAMMA, HEADROOM
from trajopt.mri.settings import MAX_DUMMY_SHOTS, Settings

PULSE = 2000  # at 90°, for a peak field of about 12 µT; a larger flip takes longer
SHORTEST_PULSE = 1200  # with a profile, whose gentler ramps and rewinders need the time
TIME_BANDWIDTH = 4
SPOILER_CYCLES = 4  # across the slice
T1 = 1e6  # of the tissue that the dummy shots bring to its steady state
UNSTEADY_PERCENT = 2


@dataclass(frozen=True)
class Trapezoid:
    amplitude: float
    ramp: float
    flat: float
    delay: float = 0

    @property
    def end(self) -> float:
        return self.delay + 2 * self.ramp + self.flat

    @property
    def area(self) -> float:
        return self.amplitude * (self.ramp + self.flat)


@dataclass(frozen=True)
class Timetable:
    select: Trapezoid
    rephase: Trapezoid
    spoil: Trapezoid
    blocks: tuple[float, float, float, float]  # how long it takes to excite, rephase, read and spoil
    lead: int  # raster periods from the start of the readout's block to its first point
    adc_delay: float
    te: float
    dummy_shots: int

    @classmethod
    def of(cls, settings: Settings, scanner: Scanner, rewind: int, slew: float) -> "Timetable":
        """With `rewind` raster periods after each shot, and the slice axis at `slew` in T/m/s."""
        tick = common_multiple(scanner.raster, scanner.block_raster)  # blocks last whole ticks
        cycle = 1e12 / (
            GAMMA * settings.slice_thickness
        )  # the area that winds the phase once across the slice
        select = _selection(settings, scanner, TIME_BANDWIDTH * cycle, slew)
        rephase = _trapezoid(scanner, -select.area / 2, slew)
        spoil = _trapezoid(scanner, SPOILER_CYCLES * cycle, slew)
        lead, adc_delay = _lead_in(scanner)

        center = select.delay + select.ramp + select.flat / 2
        exciting = round_up(max(select.end, center + select.flat / 2 + scanner.rf_ringdown), tick)
        echo = exciting - center + round_up(rephase.end, tick) + adc_delay + scanner.raster / 2
        echo_wait = _wait("--te", settings.te, echo, tick)
        after = max(rewind * scanner.raster, scanner.adc_dead_time + scanner.raster)
        reading = round_up((lead + settings.samples) * scanner.raster + after, tick)
        blocks = [exciting, round_up(rephase.end, tick) + echo_wait, reading, round_up(spoil.end, tick)]
        blocks[3] += _wait("--tr", settings.tr, sum(blocks), tick)
        dummies = settings.dummy_shots
        dummies = _dummy_shots(settings.flip_angle, sum(blocks)) if dummies is None else dummies
        return cls(select, rephase, spoil, tuple(blocks), lead, adc_delay, echo + echo_wait, dummies)  # type: ignore[arg-type]

    @property
    def tr(self) -> float:
        return sum(self.blocks)

    def slice_corners(self) -> tuple[np.ndarray, np.ndarray]:
        """When the slice axis changes its slew, from the start of the readout's block; and by how much."""
        starts = -self.blocks[0] - self.blocks[1], -self.blocks[1], self.blocks[2]
        times, changes = [], []
        for start, lobe in zip(starts, (self.select, self.rephase, self.spoil), strict=True):
            times += list(start + np.cumsum([lobe.delay, lobe.ramp, lobe.flat, lobe.ramp]))
            changes += [sign * lobe.amplitude / lobe.ramp for sign in (1, -1, -1, 1)]
        return np.array(times), np.array(changes)

    def slice_response(self, nerves: Nerves, times: np.ndarray) -> np.ndarray:
        """The slice axis's stimulation at these times of the readout's block, as a share of the limit."""
        corners, changes = self.slice_corners()
        return np.abs(nerves.rise(times[:, None] - corners) @ changes) * 1e3 / nerves.bearable

    def slice_power(self, hertz: np.ndarray) -> np.ndarray:
        """|G(f)|² of the slice axis. Its integral over the frequency, in MHz, is `slice_energy`."""
        (corners, changes), rates = self.slice_corners(), 2e-6 * np.pi * hertz
        return np.abs(np.exp(-1j * np.outer(rates, corners)) @ changes) ** 2 / rates**4

    def slice_energy(self) -> float:
        lobes = self.select, self.rephase, self.spoil
        return sum(lobe.amplitude**2 * (lobe.flat + 2 * lobe.ramp / 3) for lobe in lobes)


def common_multiple(*periods: float) -> float:
    return math.lcm(*(round(1e3 * period) for period in periods)) / 1e3


def round_up(time: float, tick: float) -> float:
    return math.ceil(time / tick - 1e-6) * tick


def _trapezoid(scanner: Scanner, area: float, slew: float) -> Trapezoid:
    """The shortest one whose times are whole microseconds, as the file holds them."""
    tick, slope = common_multiple(scanner.raster, 1), HEADROOM * slew * 1e-3
    peak = min(HEADROOM * scanner.gmax, math.sqrt(abs(area) * slope))
    ramp = round_up(peak / slope, tick)
    flat = round_up(max(abs(area) / peak - ramp, 0), tick)
    return Trapezoid(area / (ramp + flat), ramp, flat)


def _selection(settings: Settings, scanner: Scanner, area: float, slew: float) -> Trapezoid:
    """The gradient whose flat top, of this area, the pulse fills."""
    tick = common_multiple(scanner.raster, 1)
    shortest = SHORTEST_PULSE if scanner.vendor else PULSE
    flat = max(shortest, PULSE * settings.flip_angle / 90, area / (HEADROOM * scanner.gmax))
    flat = round_up(flat, common_multiple(tick, scanner.rf_raster, scanner.block_raster))
    ramp = round_up(area / flat / (HEADROOM * slew * 1e-3), tick)
    start = round_up(max(ramp, scanner.rf_dead_time), common_multiple(tick, scanner.rf_raster))
    return Trapezoid(area / flat, ramp, flat, start - ramp)


def _lead_in(scanner: Scanner) -> tuple[int, float]:
    """The receiver opens half a period before the first point, as nearly as its own raster allows."""
    tick = common_multiple(scanner.rf_raster, 1)
    leads = math.ceil(scanner.adc_dead_time / scanner.raster + 0.5) + np.arange(64)
    openings = (leads - 0.5) * scanner.raster
    delays = np.array([round_up(opening, tick) for opening in openings])
    best = np.argmin((delays - openings).round(6))
    return int(leads[best]), float(delays[best])


def _wait(flag: str, asked: float | None, shortest: float, tick: float) -> float:
    """What to add to the shortest time, to come as near as the raster allows to `asked` milliseconds."""
    if asked is not None and asked * 1e3 < shortest - 1e-3:
        least = round_up(shortest, 1) / 1e3
        raise InputError(
            f"{flag} {asked:g} ms is too short for this sequence; use {flag} {least:.3f} or more"
        )
    return 0.0 if asked is None else round((asked * 1e3 - shortest) / tick) * tick


def _dummy_shots(flip_angle: float, tr: float) -> int:
    """From rest, the magnetization nears its steady state by the same factor in each repetition."""
    decay = math.exp(-tr / T1)
    factor = decay * math.cos(math.radians(flip_angle))
    excess = 100 * ((1 - factor) / (1 - decay) - 1) / (0.97 * UNSTEADY_PERCENT)
    if excess <= 1:
        return 0
    return min(math.ceil(-math.log(excess) / math.log(max(abs(factor), 1e-9))), MAX_DUMMY_SHOTS)
