"""Scenario files: a job's name and its options, in TOML, with paths relative to the file."""

import codecs
import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from trajopt._core.errors import InputError
from trajopt.job.options import definitions, nearest

SCENARIO_FORMAT = 1


def read_scenario(path: Path, jobs: Mapping[str, type]) -> tuple[str, dict[str, Any]]:
    """The job that a file names among `jobs` (name to settings class), and the options that it gives."""
    table = _read_toml(path)
    if (version := table.pop("format", SCENARIO_FORMAT)) != SCENARIO_FORMAT:
        raise InputError(f"{path} has format {version!r}; this trajopt reads format {SCENARIO_FORMAT}")
    job = table.pop("job", None)
    if not isinstance(job, str) or job not in jobs:
        found = "no `job`" if job is None else f"the unknown job {job!r}"
        raise InputError(f"{path} names {found}; the jobs are {', '.join(jobs)}")
    fields = {field.name: field for field in definitions(jobs[job])}
    options = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in ("output", "quiet"):
            raise InputError(f"{path}: {key!r} is no key of a scenario; pass --{name} to `trajopt run`")
        if name not in fields:
            raise InputError(
                f"{path}: unknown key {key!r}; the nearest known one is {nearest(name, fields)!r}"
            )
        if name in options:
            raise InputError(f"{path}: {name!r} is given twice")
        options[name] = _located(value, path, key) if fields[name].is_source else value
    return job, options


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # Notepad's "Unicode"
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = ". Write paths with / or in single quotes" if b"\\" in content else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _located(value: object, scenario: Path, key: str) -> Path | list[Any]:
    if isinstance(value, list):
        return [_located(item, scenario, key) for item in value]
    if not isinstance(value, str):
        raise InputError(f"{scenario}: {key!r} must be a path in quotes, not {value!r}")
    path = scenario.resolve().parent / Path(value).expanduser()
    return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))  # written on Windows


def input_paths(settings: Any) -> list[Path]:
    """The files that a job reads."""
    values = [getattr(settings, field.name) for field in definitions(type(settings)) if field.is_source]
    sources = [source for value in values for source in (value if isinstance(value, tuple) else [value])]
    return [source for source in sources if isinstance(source, Path)]


def write_scenario(job: str, settings: Any, staging: Path, folder: Path) -> None:
    """Write `scenario.toml`, and the inputs that were given in memory, for a file that will lie in `folder`."""

    def refer(source: Any, stem: str) -> str:
        if not isinstance(source, Path):
            return _save_input(source, staging / f"input-{stem}", getattr(settings, "crs", None)).name
        try:
            return Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return source.as_posix()

    table: dict[str, Any] = {"format": SCENARIO_FORMAT, "job": job}
    for field in definitions(type(settings)):
        value = getattr(settings, field.name)
        if value is None or (field.repeats and not value):
            continue
        if field.is_source and field.repeats:
            value = [refer(source, f"{field.name}-{number}") for number, source in enumerate(value, 1)]
        elif field.is_source:
            value = refer(value, field.name)
        table[field.name] = value
    (staging / "scenario.toml").write_text(tomli_w.dumps(table), encoding="utf-8", errors="replace")


def _save_input(source: Any, stem: Path, crs: str | None) -> Path:
    """Save an object in a format that loses nothing and that the jobs' readers take."""
    import numpy as np

    from trajopt.density import Density

    if hasattr(source, "_save_input"):  # an adapter's own type
        return Path(source._save_input(stem))
    if isinstance(source, Density):
        from trajopt.inputs.rasters.band import as_geotiff

        (path := stem.with_suffix(".tif")).write_bytes(as_geotiff(source, crs))
        return path
    if isinstance(source, Mapping):
        (path := stem.with_suffix(".json")).write_text(json.dumps(source, default=list), encoding="ascii")
        return path
    if hasattr(source, "__geo_interface__") and not hasattr(source, "to_parquet"):
        import geopandas

        shapes = source if hasattr(source, "crs") else geopandas.GeoSeries([source], crs="EPSG:4326")
        source = geopandas.GeoDataFrame(geometry=shapes)
    if hasattr(source, "to_parquet"):
        mixed = {name: "string" for name, kind in source.dtypes.items() if kind == np.dtype(object)}
        source.astype(mixed).rename(columns=str).to_parquet(path := stem.with_suffix(".parquet"))
    else:
        np.save(path := stem.with_suffix(".npy"), np.asarray(source), allow_pickle=False)
    return path
