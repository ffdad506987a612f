"""Run a program as the controller's planner would: how long it takes, and how much energy goes where.

The model is GRBL's. Marlin, Smoothie and FluidNC inherit its planner; `Firmware` holds where they differ.
"""

import math
from dataclasses import dataclass

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.engrave.blocks import read_blocks
from trajopt.engrave.machines import Firmware, Machine, Motion

LOOK_AHEAD = 15  # blocks, by the end of which the planner must be able to stop
SLICE_STEPS = 1.25  # GRBL stretches a slice of time until it holds so many steps
PWM_LEVELS = 255
SLIGHT_TURN, SHORT_MOVE = math.pi / 4, 1.0  # radians and mm, under which Marlin sees an arc


@dataclass(frozen=True, eq=False)
class Replay:
    """`moves` is (moves, 2, 2): where the head really marks, in mm.

    For each, `numbers` has its place among the program's marking moves, of which those that round to nothing are
    missing; and `energies` its seconds of full power. `energy` counts what burns at rest too.
    """

    seconds: float
    energy: float
    lines: int
    moves: np.ndarray
    numbers: np.ndarray
    energies: np.ndarray


def replay(program: bytes, machine: Machine) -> Replay:
    """The link to the controller is taken to keep up."""
    blocks, motion = read_blocks(program, machine), machine.motion
    lengths, accelerations, cruises, entries = _limits(blocks, motion, machine.firmware)
    _plan(2 * accelerations * lengths, entries)
    powers = machine.least_power, machine.full_power
    seconds, energies = _run(
        blocks, lengths, accelerations, cruises, entries, motion.idle, machine.firmware, powers
    )
    marking = np.flatnonzero(blocks["move"] >= 0)
    places = np.vstack([np.zeros((1, 2), np.int32), blocks["steps"][:, :2]])
    moves = places[np.column_stack([marking, marking + 1])] / np.array(motion.steps[:2])
    lines = program.count(b"\n") - program.count(b"\n;") - program.startswith(b";")
    return Replay(seconds, float(energies.sum()), lines, moves, blocks["move"][marking], energies[marking])


@kernel
def duty(power: float, powers: tuple[float, float]) -> float:
    """The share of the time that the beam is on at this S, between the least and the full one."""
    if power <= 0:
        return 0.0
    share = min(max((power - powers[0]) / (powers[1] - powers[0]), 0.0), 1.0)
    return (1 + int(share * (PWM_LEVELS - 1))) / PWM_LEVELS


@kernel
def duties(asked: np.ndarray, powers: tuple[float, float]) -> np.ndarray:
    return np.array([duty(power, powers) for power in asked])


@kernel
def _within(limits: tuple[float, float, float], x: float, y: float, z: float) -> float:
    """The longest vector in the direction (x, y, z) that keeps each axis within its limit."""
    return math.sqrt(x * x + y * y + z * z) / max(abs(x) / limits[0], abs(y) / limits[1], abs(z) / limits[2])


@kernel
def _limits(blocks: np.ndarray, motion: Motion, firmware: Firmware) -> tuple[np.ndarray, ...]:
    """Each block's length, acceleration and top speed, and the square of the speed that its first corner allows."""
    n = len(blocks)
    lengths, accelerations, cruises, entries = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n + 1)
    u = v = w = 0.0  # the last heading
    for k in range(n):
        if blocks[k].feed == 0:
            continue
        end, start, known = blocks[k].steps, blocks[k - 1].steps, k > 0
        x = (end[0] - known * start[0]) / motion.steps[0]
        y = (end[1] - known * start[1]) / motion.steps[1]
        z = (end[2] - known * start[2]) / motion.steps[2]
        lengths[k] = length = math.sqrt(x * x + y * y + z * z)
        x, y, z = x / length, y / length, z / length
        accelerations[k] = min(_within(motion.accelerations, x, y, z), motion.acceleration)
        cruises[k] = min(_within(motion.speeds, x, y, z), blocks[k].feed)
        entries[k] = min(cruises[k], cruises[k - 1] if known else 0.0) ** 2
        cosine = max(x * u + y * v + z * w, -1.0)
        if entries[k] > 0 and cosine < 0.999999:
            # An arc that touches both moves and misses the corner by d has the radius d c / (1 − c).
            c = math.sqrt((1 + cosine) / 2)
            sideways = min(_within(motion.accelerations, x - u, y - v, z - w), motion.acceleration)
            radius = motion.deviation * c / (1 - c)
            if firmware.rounds_arcs and length < SHORT_MOVE and math.acos(cosine) < SLIGHT_TURN:
                radius = min(radius, length / math.acos(cosine))
            entries[k] = min(entries[k], sideways * radius)
        u, v, w = x, y, z
    return lengths, accelerations, cruises, entries


@kernel
def _plan(gains: np.ndarray, entries: np.ndarray) -> None:
    """Lower the squared speeds to those that the head can reach, and can brake from within the blocks it knows."""
    for k in range(1, len(gains)):
        allowed = 0.0
        for ahead in range(min(k + LOOK_AHEAD - 1, len(gains)) - 1, k - 1, -1):
            allowed = min(entries[ahead], allowed + gains[ahead])
        entries[k] = min(allowed, entries[k - 1] + gains[k - 1])


@kernel
def _run(
    blocks: np.ndarray,
    lengths: np.ndarray,
    accelerations: np.ndarray,
    cruises: np.ndarray,
    entries: np.ndarray,
    idle: float,
    firmware: Firmware,
    powers: tuple[float, float],
) -> tuple[float, np.ndarray]:
    """The seconds of the whole, and each block's energy. A block speeds up, cruises and brakes."""
    total, energies = 0.0, np.zeros(len(blocks))
    for k in range(len(blocks)):
        block, length, a = blocks[k], lengths[k], accelerations[k]
        if block.feed == 0:
            seconds = block.wait + (idle if k > 0 and blocks[k - 1].feed > 0 else 0.0)
            total, energies[k] = total + seconds, seconds * duty(block.power, powers)
            continue
        first, last = math.sqrt(entries[k]), math.sqrt(entries[k + 1])
        top = min(cruises[k], math.sqrt(a * length + (entries[k] + entries[k + 1]) / 2))
        seconds = (length + ((top - first) ** 2 + (top - last) ** 2) / (2 * a)) / top
        total += seconds
        if not block.dynamic or block.power == 0:
            energies[k] = seconds * duty(block.power, powers)
            continue
        steps = 1
        for axis in range(3):
            steps = max(steps, abs(block.steps[axis] - (k > 0) * blocks[k - 1].steps[axis]))
        shortest = SLICE_STEPS * length / steps if firmware.grbl else 0.0
        # The speed at the end of a slice sets the power for all of it.
        clock, lit_until, way = 0.0, 0.0, 0.0
        while clock < seconds:
            later = min(clock + firmware.power_slice, seconds)
            middle = (clock + later) / 2
            way += (later - clock) * min(first + a * middle, top, last + a * (seconds - middle))
            clock = later
            if way >= shortest or clock == seconds:
                speed = min(first + a * clock, top, last + a * (seconds - clock))
                energies[k] += (clock - lit_until) * duty(block.power * speed / block.feed, powers)
                lit_until, way = clock, 0.0
    return total, energies
