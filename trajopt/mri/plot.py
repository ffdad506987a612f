"""The preview. Axis 0 runs down in every panel, as it does in the image."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from trajopt.mri.protocol import BAND_PERCENT, Protocol
from trajopt.mri.replay import SPECTRUM_BIN, Played

FIRST, OTHERS, LIMIT = "#c2410c", "#33506e", "#b3261e"


def plot_design(
    protocol: Protocol,
    played: Played,
    density: np.ndarray,
    scan: tuple[np.ndarray, np.ndarray] | None,
    quality: dict[str, float],
) -> Figure:
    """`scan` is the simulated image and the true one."""
    scanner, columns = protocol.scanner, 2 + (scan is not None)
    figure = Figure(figsize=(4.6 * columns, 8.8), layout="constrained")
    rows: list[Any] = [
        ["density", "shots", "image"],
        ["gradient", "stimulation", "error"],
        ["slew", "spectrum", "error"],
    ]
    axes = figure.subplot_mosaic([row[:columns] for row in rows], height_ratios=[2, 1, 1])
    _draw_kspace(axes, played.shots.curves[:, 1 : protocol.samples + 1], density)
    gradients = np.diff(played.shots.curves, axis=1) * protocol.gradient
    slews = np.diff(gradients, axis=1) * 1e3 / scanner.raster
    _draw_waveforms(axes["gradient"], gradients, scanner.gmax, protocol, "Gradient (mT/m)")
    _draw_waveforms(axes["slew"], slews, scanner.slew, protocol, "Slew (T/m/s)")
    axes["gradient"].legend(loc="upper left", ncols=3, frameon=False, fontsize=8)
    axes["slew"].set_xlabel("Time in the shot (ms); the rewinder is shaded")
    _draw_stimulation(axes["stimulation"], played, protocol)
    _draw_spectrum(axes["spectrum"], played, protocol)
    if scan is not None:
        axes["image"].imshow(scan[0], "gray", vmin=0, vmax=1)
        error = axes["error"].imshow(np.abs(scan[0] - scan[1]), "inferno", vmin=0, vmax=0.1)
        figure.colorbar(error, label="Share of the peak", shrink=0.7)
        title = "Eight coils: {scan_psnr:.1f} dB (spiral {spiral_scan_psnr:.1f})".format(**quality)
        axes["image"].set(title=title, xticks=[], yticks=[])
        axes["error"].set(title="Error", xticks=[], yticks=[])
    return figure


def _draw_kspace(axes: dict[str, Axes], kspace: np.ndarray, density: np.ndarray) -> None:
    low = -(len(density) // 2) - 0.5
    high = low + len(density)
    shades = PowerNorm(0.6, 0, np.quantile(density[density > 0], 0.995))
    axes["density"].imshow(density, "magma", shades, extent=(low, high, high, low))
    thickness = np.clip(130 / kspace[..., 0].size ** 0.6, 0.08, 1)
    axes["shots"].add_collection(LineCollection(list(kspace[..., ::-1]), colors=OTHERS, linewidths=thickness))
    axes["shots"].plot(*kspace[0].T[::-1], color=FIRST, linewidth=2 * thickness)
    for name, title in (
        ("density", "Sampling density"),
        ("shots", "Trajectory, with its first shot in orange"),
    ):
        axes[name].set(title=title, xlim=(low, high), ylim=(high, low), aspect=1)
        axes[name].set(xlabel="ky (cells)", ylabel="kx (cells)")


def _draw_waveforms(axes: Axes, vectors: np.ndarray, limit: float, protocol: Protocol, label: str) -> None:
    sizes = np.linalg.norm(vectors, np.inf if protocol.norm == "axis" else 2, axis=-1)
    times = np.arange(sizes.shape[1]) * protocol.scanner.raster * 1e-3
    axes.axvspan(times[protocol.samples - 1], times[-1], color="0.93")
    axes.fill_between(
        times, sizes.min(axis=0), sizes.max(axis=0), color=OTHERS, alpha=0.3, lw=0, label="All shots"
    )
    axes.plot(times, sizes[0], color=FIRST, linewidth=0.8, label="First shot")
    axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=1, label="Limit")
    axes.set(ylabel=label, xlim=(0, times[-1]), ylim=(0, 1.3 * limit))


def _draw_stimulation(axes: Axes, played: Played, protocol: Protocol) -> None:
    axes.set_ylabel("Stimulation (%)")
    if played.stimulation is None or protocol.scanner.nerves is None:
        axes.text(0.5, 0.5, "Not checked: give --profile", color=LIMIT, ha="center", va="center")
        axes.set(xticks=[], yticks=[])
        return
    times, limit = played.stimulation[0], protocol.scanner.nerves.percent
    axes.plot(*played.stimulation, color=OTHERS, linewidth=0.8)
    axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=1)
    end = min(times[-1], (sum(played.shots.timetable.blocks[:3]) + played.shots.timetable.spoil.end) / 1e3)
    axes.set(xlabel="Time in the worst repetition (ms)", xlim=(0, end), ylim=(0, 1.3 * limit))


def _draw_spectrum(axes: Axes, played: Played, protocol: Protocol) -> None:
    bands, hertz = protocol.scanner.bands, SPECTRUM_BIN * np.arange(len(played.spectrum) + 1)
    end = 1.2 * max([1500, hertz[np.searchsorted(played.spectrum.cumsum(), 95)], *np.ravel(bands)])
    shown = np.count_nonzero(hertz[1:] < end)
    axes.stairs(played.spectrum[:shown], hertz[: shown + 1], fill=True, color=OTHERS)
    top = 1.25 * played.spectrum.max()
    for band, share in zip(bands, played.bands, strict=True):
        axes.axvspan(*band, color=LIMIT, alpha=0.15, lw=0)
        axes.text(sum(band) / 2, 0.88 * top, f"{share:.1f}%", color=LIMIT, ha="center", fontsize=8)
    note = f"; a red band may hold {BAND_PERCENT}%" if bands else ""
    axes.set(
        xlabel=f"Frequency (Hz){note}",
        ylabel=f"Energy (% in {SPECTRUM_BIN} Hz)",
        xlim=(0, end),
        ylim=(0, top),
    )
