"""DJI's WPML 1.0.2: a `.kmz` with a template to edit and a wayline to fly. It has no place for a fence."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from trajopt.drone.replay import Mission

NAMESPACES = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2"}
# The aircraft, its variant, and the camera that it comes with.
MODELS = {
    "m3e": (77, 0, 66), "m3t": (77, 1, 67), "m3m": (77, 2, 68), "m3d": (91, 0, 80), "m3td": (91, 1, 81),
    "m30": (67, 0, 52), "m30t": (67, 1, 53), "m300": (60, 0, None), "m350": (89, 0, None),
}  # fmt: skip
STOP = "toPointAndStopWithDiscontinuityCurvature"
HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}
ABOVE_START = "relativeToStartPoint"
LOWEST_M, HIGHEST_M = 8, 1500  # of a safe take-off height that both a dock and a controller accept

Tags = dict[str, Any]


def write_wpml(path: Path, mission: Mission, degrees: np.ndarray, model: str) -> None:
    heights, speeds = mission.points[:, 2].tolist(), [*mission.speeds.tolist(), float(mission.speeds[-1])]
    shared = {"templateId": 0, "autoFlightSpeed": max(speeds)}
    template = {
        "templateType": "waypoint",
        **shared,
        "waylineCoordinateSysParam": {"coordinateMode": "WGS84", "heightMode": ABOVE_START},
        "gimbalPitchMode": "manual",
        "globalHeight": heights[0],
        "globalWaypointHeadingParam": HEADING,
        "globalWaypointTurnMode": STOP,
        "globalUseStraightLine": 1,
    }
    own = {"useGlobalHeight": 0, "useGlobalSpeed": 0, "useGlobalHeadingParam": 1, "useGlobalTurnParam": 1}
    turn = {"waypointTurnMode": STOP, "waypointTurnDampingDist": 0}
    steering = {"waypointHeadingParam": HEADING, "waypointTurnParam": turn, "useStraightLine": 1}
    legs = list(zip(heights, speeds, strict=True))  # a waypoint's speed is that of the leg that leaves it
    files = {
        "wpmz/template.kml": (
            template,
            [{"ellipsoidHeight": height, "height": height, **own, "waypointSpeed": v} for height, v in legs],
        ),
        "wpmz/waylines.wpml": (
            {**shared, "executeHeightMode": ABOVE_START, "waylineId": 0},
            [{"executeHeight": height, "waypointSpeed": v, **steering} for height, v in legs],
        ),
    }
    configuration = _configuration(heights, speeds[0], model)
    with zipfile.ZipFile(path, "w") as archive:
        for name, (route, stops) in files.items():  # a bare ZipInfo has a fixed date, so that runs repeat
            content = _document(configuration, route, zip(degrees, stops, strict=True))
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _configuration(heights: list[float], speed: float, model: str) -> Tags:
    """The route ends above the base, so it lands on the spot: a return home would first climb to its own height."""
    aircraft, variant, camera = MODELS[model]
    payload = {"payloadInfo": {"payloadEnumValue": camera, "payloadPositionIndex": 0}} if camera else {}
    return {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",
        "exitOnRCLost": "goContinue",  # the straight way home may lead through a zone
        "takeOffSecurityHeight": float(np.clip(heights[0], LOWEST_M, HIGHEST_M)),
        "globalTransitionalSpeed": speed,
        "globalRTHHeight": float(np.clip(max(heights), LOWEST_M, HIGHEST_M)),
        "droneInfo": {"droneEnumValue": aircraft, "droneSubEnumValue": variant},
        **payload,
    }


def _document(configuration: Tags, route: Tags, stops: Iterable[tuple[np.ndarray, Tags]]) -> bytes:
    root = Element("kml", NAMESPACES)
    document = SubElement(root, "Document")
    _add(document, {"missionConfig": configuration})
    _add(folder := SubElement(document, "Folder"), route)
    for index, ((lon, lat), tags) in enumerate(stops):
        placemark = SubElement(folder, "Placemark")
        SubElement(SubElement(placemark, "Point"), "coordinates").text = f"{lon:.7f},{lat:.7f}"
        _add(placemark, {"index": index, **tags})
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)


def _add(parent: Element, tags: Tags) -> None:
    for name, value in tags.items():
        child = SubElement(parent, f"wpml:{name}")
        if isinstance(value, dict):
            _add(child, value)
        else:
            child.text = str(value)
