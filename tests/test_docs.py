"""The docs, the examples and the scenarios, run as a reader would run them."""

import csv
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
READERS_FILES = {
    "incidents.csv": "drone/demo/synthetic-incidents.csv",
    "limits.geojson": "drone/demo/synthetic-limits.geojson",
    "no-fly.geojson": "drone/demo/synthetic-no-fly.geojson",
    "photo.png": "engrave/demo/synthetic-still-life.png",
    "machine.txt": "../tests/engrave/cases/grbl-1000.txt",
    "clip.gif": "engrave/demo/synthetic-ball.gif",
    "scanner.toml": "mri/demo/synthetic-scanner.toml",
    "map.yaml": "robot/demo/synthetic-clinic.yaml",
    "nav2_params.yaml": "../tests/robot/cases/nav2-rpp.yaml",
    "synthetic-clinic.png": "robot/demo/synthetic-clinic.png",
    "priority.png": "robot/demo/synthetic-priority.png",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("trajopt ")]


def script(*words):
    return subprocess.run(
        [sys.executable, "-X", "utf8", *words], capture_output=True, check=True
    ).stdout.decode()


def test_the_reference_of_options_is_current():
    assert script(ROOT / "docs/make_options.py") == (ROOT / "docs/options.md").read_text(encoding="utf-8")


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / path).exists(), (page, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", (page.parent / path).read_text(encoding="utf-8"), re.M)
                assert anchor in [title.lower().replace(" ", "-") for title in titles], (page, anchor)
    assert all(f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8") for page in PAGES[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda p: p.stem
)
def test_a_pages_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, source in READERS_FILES.items():
        shutil.copy(ROOT / "trajopt" / source, name)
    Path("patrol.toml").write_text("".join(blocks(page, "toml")))
    for words in commands(page):
        status, printed = command(*words)
        assert status == 0, printed
    names = {"__name__": __name__}
    for code in blocks(page, "python"):
        compiled = compile(code, page.name, "exec")
        if "import rclpy" not in code:  # needs ROS
            exec(compiled, names)


@pytest.mark.slow
def test_the_scenarios_run(command, tmp_path):
    scenarios = [path for path in ROOT.glob("scenarios/*.toml") if path.stem != "philadelphia"]
    status, printed = command("run", *scenarios, "-o", tmp_path)
    assert status == 0, printed
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        assert {row["job"] for row in csv.DictReader(file)} == {"drone", "engrave", "animate", "mri", "robot"}


@pytest.mark.slow
def test_the_philadelphia_scenario_runs_on_the_citys_table(command, real_data, tmp_path):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    (tmp_path / "data").mkdir()
    shutil.copy(real_data / "incidents/philadelphia-2024.csv.gz", tmp_path / "data/philadelphia.csv")
    status, printed = command("run", tmp_path / "scenarios/philadelphia.toml", "-o", tmp_path / "out")
    assert status == 0, printed


@pytest.mark.slow
def test_the_outline_example_shortens_and_lengthens(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    flower = (3 + np.sin(5 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    np.savetxt(tmp_path / "flower.csv", flower, delimiter=",", header="x,y", comments="")
    printed = script(ROOT / "examples/outline.py", tmp_path / "flower.csv", tmp_path / "outline.png")
    assert [float(share) for share in re.findall(r"[\d.]+", printed)] == pytest.approx([0.8, 2], rel=2e-3)


@pytest.mark.slow
def test_the_curves_example_draws(tmp_path):
    script(
        ROOT / "examples/curves.py", ROOT / "trajopt" / READERS_FILES["photo.png"], tmp_path / "curves.png"
    )
    assert 0.05 < 1 - np.asarray(Image.open(tmp_path / "curves.png").convert("L")).mean() / 255 < 0.5


@pytest.mark.slow
def test_the_two_vehicles_see_more_than_their_share_of_the_area(tmp_path):
    printed = script(ROOT / "examples/two_vehicles.py", tmp_path / "vehicles.png")
    assert int(re.search(r"(\d+)%", printed)[1]) > 100 * 40 * (6000 + 3600) / (900 * 600)
