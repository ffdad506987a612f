from pathlib import Path

import pytest
import yaml


@pytest.fixture(scope="session")
def cases():
    """Made-up maps, of which `room.yaml` is the sound twin of the damaged ones, and two Nav2 parameter files."""
    return Path(__file__).parent / "cases"


@pytest.fixture
def parameters(cases):
    """A parameter file's content, with other values for its controller and its local costmap."""

    def changed(name="rpp", costmap=(), **controller):
        tree = yaml.safe_load((cases / f"nav2-{name}.yaml").read_text())
        tree["controller_server"]["ros__parameters"]["FollowPath"].update(controller)
        tree["local_costmap"]["local_costmap"]["ros__parameters"].update(costmap)
        return tree

    return changed
