"""What every job returns, and the report that it carries."""

import json
import os
import platform
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from trajopt._core.errors import ConvergenceError
from trajopt._core.progress import stage
from trajopt.job.folder import REPORT, staged
from trajopt.job.scenario import input_paths, write_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_FORMAT = 1
PREVIEW_DPI = 150


def at_most(name: str, measured: float, asked: float) -> dict[str, dict[str, float]]:
    """An entry for a report's `limits`. A broken limit raises, so that no file is written."""
    return _limit(name, measured, asked, holds=measured <= asked)


def at_least(name: str, measured: float, asked: float) -> dict[str, dict[str, float]]:
    """As `at_most`, for a lower limit."""
    return _limit(name, measured, asked, holds=measured >= asked)


def _limit(name: str, measured: float, asked: float, holds: bool) -> dict[str, dict[str, float]]:
    if not holds:
        raise ConvergenceError(
            f"the path breaks a limit: {name} is {measured:.6g} against {asked:.6g}. "
            "Try another --seed, or looser limits"
        )
    return {name: {"asked": float(asked), "measured": float(measured)}}


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(ABC):
    """A verified outcome. `report` is what `report.json` holds: `limits`, `quality`, `warnings` and more."""

    _job: ClassVar[str]
    settings: Any = field(repr=False)
    report: dict[str, Any] = field(repr=False)

    @abstractmethod
    def plot(self) -> "Figure":
        """The preview, as a matplotlib figure."""

    @abstractmethod
    def summary(self) -> str:
        """A few lines on what was made."""

    @abstractmethod
    def _write(self, folder: Path) -> None:
        """Write the job's own files into an empty folder."""

    def _inputs(self) -> list[Path]:
        """The files that the job read."""
        return input_paths(self.settings)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write all files into `folder`, in place of an earlier run's, and return their paths.

        If anything fails, the folder stays as it was.
        """
        folder = Path(folder).expanduser()
        with stage("Writing"), staged(folder, keep=self._inputs()) as (staging, kept):
            self._write(staging)
            self.plot().savefig(staging / "preview.png", dpi=PREVIEW_DPI, pil_kwargs={"compress_level": 3})
            write_scenario(self._job, self.settings, staging, folder)
            files = sorted({*(path.name for path in staging.iterdir()), *kept, REPORT})
            report = {"format": REPORT_FORMAT, "job": self._job, **self.report}
            report |= {"versions": _versions(), "files": files}
            text = json.dumps(report, indent=2, ensure_ascii=False, allow_nan=False, default=_plain)
            (staging / REPORT).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
        return [folder / name for name in files]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"trajopt": version("trajopt-ot"), "python": platform.python_version(), **libraries}
