"""What release 1d322ec offered keeps working.

`released/` has scenarios as that release saved them. `surface.json` is what `surface()` and `keys()` gave there.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest

from trajopt.cli.jobs import SETTINGS
from trajopt.cli.parser import _build
from trajopt.job.options import validated
from trajopt.job.scenario import read_scenario

RELEASED = Path(__file__).parent / "released"
MODULES = ("trajopt", "trajopt.drone", "trajopt.engrave", "trajopt.mri", "trajopt.robot")
JOBS = ("drone", "engrave", "animate", "mri", "robot")


def surface():
    """Each command's flags; each public name's arguments, with the place of positional ones, and attributes."""
    found = {
        f"trajopt {name}": sorted(flag for action in parser._actions for flag in action.option_strings)
        for name, parser in _build()[1].items()
    }
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = arguments(thing) + attributes(thing) * inspect.isclass(thing)
    return found


def arguments(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name if p.kind == p.KEYWORD_ONLY else f"{p.name}@{place}" for place, p in enumerate(parameters)]


def attributes(thing):
    return [
        f".{name}"
        for name in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())})
        if name[0] != "_"
    ]


def keys(node, path=""):
    """The paths in a report, but for the stages' names, which are no figures."""
    if isinstance(node, list):
        return keys(node[0], path) if node else []
    children = node.items() if isinstance(node, dict) and path != ".timings_s" else ()
    return [found for key, child in children for found in (f"{path}.{key}", *keys(child, f"{path}.{key}"))]


@pytest.fixture(scope="module")
def promised():
    return json.loads((RELEASED / "surface.json").read_text())


def test_flags_names_and_arguments_stay(promised):
    now = surface()
    assert {name: set(parts) - set(now[name]) for name, parts in promised["surface"].items()} == {
        name: set() for name in promised["surface"]
    }


@pytest.mark.parametrize("job", JOBS)
def test_a_stored_scenario_opens(job):
    name, options = read_scenario(RELEASED / f"{job}.toml", SETTINGS)
    assert (name, validated(SETTINGS[job], **options).seed) == (job, 0)


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_a_stored_scenario_gives_its_files_and_report_keys(job, promised, command, tmp_path):
    status, printed = command("run", RELEASED / f"{job}.toml", "-o", tmp_path)
    assert status == 0, printed
    report = json.loads((tmp_path / job / "report.json").read_text())
    assert set(promised[job]["files"]) - set(report["files"]) == set()
    assert set(promised[job]["keys"]) - set(keys(report)) == set()
