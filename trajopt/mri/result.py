"""A verified trajectory, with its sequence."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from trajopt.job.result import Result
from trajopt.mri.protocol import BAND_PERCENT, Protocol
from trajopt.mri.replay import Played

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(Result):
    """`kspace` is (shots, samples, 2), in cells. `gradients` lead from each of its points to the next, in mT/m.

    `adc` is (shots, ADC samples, 2): where the receiver samples. `weights` has the area of each, in cells².
    """

    _job = "mri"
    kspace: np.ndarray = field(repr=False)
    gradients: np.ndarray = field(repr=False)
    adc: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)
    reconstruction: np.ndarray | None = field(repr=False)
    _played: Played = field(repr=False)
    _protocol: Protocol = field(repr=False)
    _density: np.ndarray = field(repr=False)
    _image: np.ndarray | None = field(repr=False)
    _scan: np.ndarray | None = field(repr=False)

    def plot(self) -> "Figure":
        """Density and trajectory; waveforms, stimulation and spectrum against their limits; image and error."""
        from trajopt.mri.plot import plot_design

        scan = None if self._scan is None or self._image is None else (self._scan, self._image)
        return plot_design(self._protocol, self._played, self._density, scan, self.report["quality"])

    def summary(self) -> str:
        quality, timing, (shots, samples, _) = (
            self.report["quality"],
            self.report["sequence"],
            self.kspace.shape,
        )
        played, scanner = self._played, self._protocol.scanner
        lines = [
            f"{shots} shot{'s' * (shots > 1)} of {samples * scanner.raster / 1e3:.4g} ms after "
            f"{timing['dummy_shots']} without sampling, at TE {timing['te_ms']:.3g} ms, TR {timing['tr_ms']:.3g} ms.",
            f"The receiver takes {self.adc.shape[1]:,} samples a shot, out to {quality['reach_cells']:.0f} cells and "
            f"up to {played.step:.2f} cells apart"
            + ("; beyond 1, the edge of the image can fold over." if played.step > 1 else "."),
        ]
        if scanner.nerves is None:
            lines.append(
                f"The gradients keep {scanner.gmax:g} mT/m and {scanner.slew:g} T/m/s. Nerve stimulation, acoustic "
                "resonances and the vendor's rules were NOT checked: for a scanner, give its --profile."
            )
        else:
            safe = "" if played.safe is None else f" ({played.safe:.1f}% by SAFE)"
            bands = (
                f"; {max(played.bands):.1f}% of the energy in a forbidden band, of {BAND_PERCENT}%"
                if played.bands
                else ""
            )
            lines.append(
                f"The profile's limits hold: stimulation {played.peak_stimulation:.1f}%{safe}, of "
                f"{scanner.nerves.percent:g}%{bands}. Your site's own checks still apply."
            )
        if self.reconstruction is not None:
            lines.append(
                "A simulated scan with eight coils and noise has a PSNR of {scan_psnr:.2f} dB; that of a spiral "
                "with the same time and limits, {spiral_scan_psnr:.2f}.".format(**quality)
            )
        return "\n".join(lines)

    def _inputs(self) -> list[Path]:
        return [*super()._inputs(), *filter(None, [self._protocol.scanner.asc_file])]

    def _write(self, folder: Path) -> None:
        arrays = {
            "kspace": self.kspace,
            "gradients": self.gradients,
            "adc": self.adc,
            "adc-weights": self.weights,
            "reconstruction": self.reconstruction,
            "scan": self._scan,
        }
        for name, array in arrays.items():
            if array is not None:
                np.save(folder / f"{name}.npy", array)
        (folder / "sequence.seq").write_bytes(self._played.content)
        _write_bart(folder / "kspace", self.kspace)
        _write_bart(folder / "adc", self.adc)


def _write_bart(stem: Path, kspace: np.ndarray) -> None:
    """BART's (3, samples, shots) in column-major order is our order of the axes in row-major."""
    shots, samples, _ = kspace.shape
    stem.with_suffix(".hdr").write_text(
        f"# Dimensions\n3 {samples} {shots}\n", encoding="ascii", newline="\n"
    )
    stem.with_suffix(".cfl").write_bytes(np.pad(kspace, ((0, 0), (0, 0), (0, 1))).astype("<c8").tobytes())
