"""What a scanner's profile asks of one shot and its rewinder, as constraints of the engine.

A sequence repeats, so its spectrum is that of one shot, seen through a comb whose teeth are 1/TR apart. Where
the teeth fall depends on the repetition time, and on the way that each shot is turned from the one before.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import diric

from trajopt._core.errors import InputError
from trajopt.mri.profile import Nerves
from trajopt.mri.protocol import BAND_PERCENT, Protocol
from trajopt.mri.replay import MEMORY
from trajopt.mri.settings import Settings
from trajopt.mri.timetable import Timetable, common_multiple
from trajopt.projection import (
    Constraint,
    MaxAcceleration,
    MaxBandEnergy,
    MaxFilteredAcceleration,
    MaxSpeed,
    PassThrough,
)

# Shares of the limits. The rest is for what one repetition leaves to the next, and for the solvers' tolerance.
FELT_SHARE, BAND_SHARE = 0.996, 0.985
SLICE_SHARE = 0.7  # of the stimulation; the end of the rewinder gets as much, and the two add in squares
SLICE_BAND_SHARES = 0.5, 0.7, 0.9  # of what a band may hold; the first that keeps the repetition short
OVERHEAD = 6950  # µs beyond the readout, up to which a repetition may grow to avoid a band
SLOWEST_SLICE = 20_000  # µs by which gentler ramps on the slice axis may lengthen a repetition
REWINDS = 12  # lengths of the rewinder that are tried
MOST_TEETH = 4096  # in a band, times their sharpness; a finer comb is blurred to this


@dataclass(frozen=True, eq=False)
class Limits:
    """For a curve of a point of rest, the readout, and `rewind` more points.

    Each shot is turned from the one before by `turn` of a full circle, or with None is unlike it.
    """

    protocol: Protocol
    timetable: Timetable
    rewind: int
    turn: float | None

    @property
    def n(self) -> int:
        return 1 + self.protocol.samples + self.rewind

    @cached_property
    def felt(self) -> MaxFilteredAcceleration:
        """The stimulation that the slice axis leaves to each bend."""
        raster, nerves, bends = self.protocol.scanner.raster, _nerves(self.protocol), np.arange(self.n - 2)
        taken = self.timetable.slice_response(nerves, (self.timetable.lead + bends + 0.5) * raster)
        taken[-math.ceil(nerves.chronaxie / raster / 4) :] = SLICE_SHARE
        limits = FELT_SHARE * self.protocol.bearable * np.sqrt(1 - taken**2)
        return MaxFilteredAcceleration(limits, nerves.kernel(raster, len(bends)))

    @cached_property
    def factors(self) -> list[np.ndarray]:
        """For each band, the matrix F for which ‖F steps‖² is a shot's energy in it."""
        return [self._band(band, 1).factor(self.n - 1) for band in self.protocol.scanner.bands]

    @cached_property
    def slice_energies(self) -> tuple[np.ndarray, float]:
        """Those of the slice axis, in each band and in all, in the units of the steps'."""
        scanner, table = self.protocol.scanner, self.timetable
        inside = [
            2e-6 * (band[1] - band[0]) * np.mean(table.slice_power(hertz) * self._comb(hertz, 0))
            for band in scanner.bands
            for hertz in [self._frequencies(band)]
        ]
        unit = self.protocol.gradient**2 * scanner.raster
        return np.array(inside) / unit, table.slice_energy() / unit

    def allowances(self, energy: float) -> np.ndarray:
        """The energy that a shot may have in each band, if it has so much in all."""
        inside, whole = self.slice_energies
        return BAND_SHARE * BAND_PERCENT / 100 * (energy + whole) - inside

    def loudness(self, readout: np.ndarray) -> float:
        """The energy of a bare readout in its fullest band, over the allowance."""
        steps, period = np.diff(readout @ [1, 1j]), self.protocol.scanner.raster / 1e6
        power, shares = np.abs(np.fft.fft(steps, 8 * len(steps))) ** 2, [0.0]
        for band, allowed in zip(
            self.protocol.scanner.bands, self.allowances(energy_of(readout)), strict=True
        ):
            hertz = np.outer([1, -1], self._frequencies(band))
            heard = power[np.round(hertz * period * len(power)).astype(int)] * self._comb(
                hertz, self.turn or 0
            )
            shares.append(2 * (band[1] - band[0]) * period * heard.mean() / max(allowed, 1e-9))
        return max(shares)

    def constraints(self, energy: float, quiet: float = 1) -> list[Constraint]:
        """For a shot of that energy, with only the share `quiet` of each band's allowance."""
        allowed = quiet * self.allowances(energy).clip(1e-4 * energy)
        return [
            *hardware(self.protocol),
            *(PassThrough(index, (0, 0)) for index in (-2, -1)),
            self.felt,
            *(self._band(band, own) for band, own in zip(self.protocol.scanner.bands, allowed, strict=True)),
        ]

    def _band(self, band: tuple[float, float], energy: float) -> MaxBandEnergy:
        hertz, period = self._frequencies(band), self.protocol.scanner.raster / 1e6
        gains = np.ones(1) if self.turn is None else self._comb(np.array([hertz, -hertz]), self.turn)
        return MaxBandEnergy(energy, band[0] * period, min(band[1] * period, 0.5), gains)

    @property
    def _repetitions(self) -> int:
        """How many of them add up coherently."""
        tr, widest = self.timetable.tr / 1e6, max(high - low for low, high in self.protocol.scanner.bands)
        count = self.protocol.shots + self.timetable.dummy_shots
        return 1 if tr > MEMORY else max(min(count, int(MOST_TEETH / (widest * tr))), 1)

    def _frequencies(self, band: tuple[float, float]) -> np.ndarray:
        count = 64 + int(4 * (band[1] - band[0]) * self._repetitions * min(self.timetable.tr / 1e6, MEMORY))
        return band[0] + (band[1] - band[0]) * (np.arange(count) + 0.5) / count

    def _comb(self, hertz: np.ndarray, turn: float) -> np.ndarray:
        """The gain in power, which is 1 on average."""
        phases = 2 * np.pi * (hertz * self.timetable.tr / 1e6 - turn)
        return self._repetitions * diric(phases, self._repetitions) ** 2


def hardware(protocol: Protocol) -> list[Constraint]:
    """What any scanner asks. Two points at the center make the shot start from rest."""
    return [
        MaxSpeed(protocol.speed, protocol.norm),
        MaxAcceleration(protocol.acceleration, protocol.norm),
        *(PassThrough(index, (0, 0)) for index in (0, 1)),
    ]


def energy_of(curve: np.ndarray) -> float:
    return float((np.diff(curve, axis=0) ** 2).sum())


def timings(protocol: Protocol, settings: Settings, reach: float, energy: float) -> Iterator[Limits]:
    """The ways to time shots of about this reach and energy, the shortest first."""
    scanner, shortest = protocol.scanner, _shortest_rewind(protocol, reach)
    free, budget = replace(settings, te=None, tr=None), protocol.samples * scanner.raster + OVERHEAD
    for share in SLICE_BAND_SHARES:
        slew = _slice_slew(protocol, free, shortest, energy, share)
        if (spare := budget - Timetable.of(free, scanner, shortest, slew).tr) >= 0:
            break
    else:  # it is too long anyway, so the readout may as well have its room in the bands
        slew, spare = _slice_slew(protocol, free, shortest, energy, SLICE_BAND_SHARES[0]), OVERHEAD / 4
    if settings.tr is not None:
        Timetable.of(settings, scanner, shortest, slew)  # refuses one that is too short
        unhurried = Timetable.of(replace(settings, tr=None), scanner, shortest, slew).tr
        spare = min(1e3 * settings.tr - unhurried, OVERHEAD / 2)
    tick = common_multiple(scanner.raster, scanner.block_raster)
    extra = max(int((spare - tick) / scanner.raster), 0) if scanner.bands else 0
    more = np.linspace(0, extra, REWINDS).astype(int) if settings.tr is None else [extra]
    for rewind in np.unique(more) + shortest:
        table = Timetable.of(settings, scanner, int(rewind), slew)
        for way in (1, -1) if protocol.shots > 2 and scanner.bands else (1,):
            yield Limits(protocol, table, int(rewind), way / protocol.shots)


def _nerves(protocol: Protocol) -> Nerves:
    assert protocol.scanner.nerves is not None
    return protocol.scanner.nerves


def _shortest_rewind(protocol: Protocol, reach: float) -> int:
    """The raster periods that it takes to stop from a turn at full speed, and to go back to the center."""
    push = min(protocol.acceleration, 1.1 * protocol.bearable)
    speed = min(protocol.speed, math.sqrt(min(protocol.acceleration, 2 * protocol.bearable) * reach))
    distance = math.hypot(reach, speed**2 / (2 * push))
    fastest = min(protocol.speed, math.sqrt(distance * push))
    return math.ceil((speed + fastest) / push + distance / fastest) + 6


def _slice_slew(protocol: Protocol, settings: Settings, rewind: int, energy: float, share: float) -> float:
    """The fastest at which the slice axis keeps to its share of the stimulation, and to this of each band's."""
    scanner = protocol.scanner
    longest = Timetable.of(settings, scanner, rewind, scanner.slew).tr + SLOWEST_SLICE
    for slew in scanner.slew * 0.92 ** np.arange(80):
        table = Timetable.of(settings, scanner, rewind, slew)
        if table.tr > longest:
            break
        if table.slice_response(_nerves(protocol), table.slice_corners()[0]).max() > SLICE_SHARE:
            continue
        # As for a lone repetition, since the repetition time is yet to be chosen.
        lone = Limits(replace(protocol, shots=1), replace(table, dummy_shots=0), rewind, None)
        if ((inside := lone.slice_energies[0]) <= share * (inside + lone.allowances(energy))).all():
            return float(slew)
    raise InputError(
        f"no slice of {settings.slice_thickness:g} mm can be selected and spoiled within the profile's "
        "stimulation_percent and forbidden_bands_hz. Check these, or use a thicker slice"
    )
