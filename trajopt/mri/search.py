"""From drafts to shots that pass the replay; and of those, the ones that give the better image."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trajopt._core.compiled import parallel_map
from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.mri.drafts import Draft, drifted, refitted
from trajopt.mri.protocol import BAND_PERCENT, Protocol
from trajopt.mri.reader import read_image
from trajopt.mri.replay import Played, play
from trajopt.mri.settings import Settings

ATTEMPTS = 5  # at bringing what the replay measures under its limit
MOST_SHOTS, LARGEST_MATRIX = 16, 512  # beyond these, arms that differ gain too little for their time
JUDGES = 2  # of the user's images, how many judge between two trajectories


def passing(
    draft_for: Callable[[Protocol], Draft], protocol: Protocol, settings: Settings
) -> tuple[Draft, Played]:
    """The replay only confirms, unless Siemens' model is the stricter one. The draft then gets a lower limit."""
    nerves, careful = protocol.scanner.nerves, protocol
    assert nerves is not None
    percent = nerves.percent
    for _ in range(ATTEMPTS):
        with stage("Fitting"):
            draft = draft_for(careful)
        played = _quiet_enough(draft, protocol, settings)
        if (felt := _felt(played)) <= nerves.percent:
            return draft, played
        percent = 0.98 * min(percent, played.peak_stimulation or 0) * nerves.percent / felt
        careful = Protocol.of(settings, replace(protocol.scanner, nerves=replace(nerves, percent=percent)))
    raise InputError(
        f"no shot was found within stimulation_percent = {nerves.percent:g}: the last reached {felt:.1f}%"
    )


def improved(
    spiral: Draft, played: Played, images: list[np.ndarray], protocol: Protocol, settings: Settings
) -> Played:
    """Arms that differ, if they scan the user's images, or else the sample slice, better than the spiral does."""
    from trajopt.mri.simulate import coil_scan, score

    complete = np.linalg.norm(played.positions, axis=-1).max() > protocol.edge - 1
    if protocol.shots > MOST_SHOTS or protocol.matrix > LARGEST_MATRIX or (complete and not images):
        return played
    assert protocol.scanner.nerves is not None
    try:
        with stage("Fitting"):
            draft = drifted(refitted(spiral, images) if images else spiral)
        other = _quiet_enough(draft, protocol, settings, attempts=2)
    except (ConvergenceError, InputError):
        return played
    if _felt(other) > protocol.scanner.nerves.percent:
        return played
    judges = (
        images[:: math.ceil(len(images) / JUDGES)] if images else [read_image(None, protocol.matrix, "", [])]
    )

    def merit(scan: tuple[np.ndarray, float]) -> float:
        return sum(score(coil_scan(*scan, image, 0, 0), image)["psnr"] for image in judges)

    # Half a turn changes the side of the drift, and nothing that a limit measures.
    scans = [
        (played.positions, played.dwell),
        (other.positions, other.dwell),
        (-other.positions, other.dwell),
    ]
    with stage("Comparing"):
        best = int(np.argmax(parallel_map(merit, scans)))
    if best < 2:
        return (played, other)[best]
    with stage("Verifying"):
        return play(replace(other.shots, curves=0 - other.shots.curves), protocol, settings)


def _felt(played: Played) -> float:
    return max(played.peak_stimulation or 0, played.safe or 0)


def _quiet_enough(draft: Draft, protocol: Protocol, settings: Settings, attempts: int = ATTEMPTS) -> Played:
    """Shots that differ add up in other ways than copies do, so their bands may need a smaller allowance."""
    quiet = 1.0
    for attempt in range(attempts):
        with stage("Verifying"):
            played = play(draft.shots(quiet), protocol, settings)
        if (loudest := max(played.bands, default=0)) <= BAND_PERCENT:
            return played
        quiet *= 0.9 * BAND_PERCENT / loudest
        if attempt == 1 and len(draft.curves) > 1:
            draft, quiet = replace(draft, limits=replace(draft.limits, turn=None)), 0.9
    low, high = protocol.scanner.bands[np.argmax(played.bands)]
    raise InputError(
        f"no shot was found that keeps out of the forbidden band from {low:g} to {high:g} Hz: the last had "
        f"{loudest:.1f}% of its energy there, and {BAND_PERCENT}% is allowed. Check forbidden_bands_hz, or change "
        "--samples, --shots or --tr"
    )
