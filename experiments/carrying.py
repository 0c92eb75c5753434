"""What each error of calibration costs two youBots on a stiff load, with wrist sensors and without."""

import sys
from dataclasses import replace
from pathlib import Path

from _publish import publish_table

import qpcoop as qc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/support"))
from rigid_load import World, carry

SURVEY, GRASP = (
    qc.pose((0.004, 0, 0), (0, 0, 0.012)),
    qc.pose((0.002, 0.003, 0.001), (0, 0.007, 0.01)),
)
ERRORS = {
    "None": World(),
    "A grasp 4 mm and 0.7° off": World(missed=GRASP),
    "A base 4 mm and 0.7° off": World(askew=SURVEY),
    "Odometry 1.5% off": World(odometry=0.015),
    "Lags of 20 and 80 ms, both stated": World(lags=(0.02, 0.08)),
    "All four": World(missed=GRASP, askew=SURVEY, odometry=0.015, lags=(0.02, 0.08)),
    "No shared frame at all": World(askew=qc.pose((5, -3, 0), (0, 0, 2.0))),
}


def peak(kind: str, world: World) -> str:
    crew, log = carry(kind, world, 6)
    return f"{log['force'].max():.1f}" + ", stopped" * (crew.fault is not None)


if __name__ == "__main__":
    publish_table(
        "carrying.md",
        "errors",
        ["Peak force inside the load (N)", "Sensors", "Sensors, on a network", "No sensors"],
        [
            [
                name,
                peak("team", world),
                peak("network", world),
                peak("team", replace(world, sensors=False)),
            ]
            for name, world in ERRORS.items()
        ],
    )
