"""The authors' own figures, converted from cell radii to voxels."""

from __future__ import annotations

from typing import NamedTuple

from ensemble.claims.study import Point

CREDIT = (
    "The authors' figures are from Tables S1 and S2 in the supplement of Dal-Castel, Thomas, Perrone and "
    "de Almeida (github.com/pdalcastel/CC3D-Chemotaxis-SuppMat). Each rests on 10 replicas, and has no "
    "error bar."
)


class Published(NamedTuple):
    """Of the nucleus, under the names of our metrics. A control has no efficiency."""

    drift_speed: float
    D: float
    P: float
    efficiency: float | None


PUBLISHED = {
    Point(0.05, 125, False): Published(0.00532, 0.0418, 1300, None),
    Point(0.05, 125, True): Published(0.00575, 0.032, 1200, 0.570),
    Point(0.05, 150, False): Published(0.00731, 0.188, 3520, None),
    Point(0.05, 150, True): Published(0.00761, 0.145, 3150, 0.416),
    Point(0.05, 175, False): Published(0.00737, 0.316, 7200, None),
    Point(0.05, 175, True): Published(0.00747, 0.479, 9270, 0.267),
    Point(0.1, 125, False): Published(0.00381, 0.0184, 1050, None),
    Point(0.1, 125, True): Published(0.00449, 0.0185, 995, 0.339),
    Point(0.1, 150, False): Published(0.00806, 0.186, 2900, None),
    Point(0.1, 150, True): Published(0.00783, 0.173, 2760, 0.274),
    Point(0.1, 175, False): Published(0.00965, 0.54, 7180, None),
    Point(0.1, 175, True): Published(0.00972, 0.68, 7150, 0.174),
    Point(0.2, 150, False): Published(0.00486, 0.0718, 2490, None),
    Point(0.2, 150, True): Published(0.00514, 0.0754, 2580, 0.191),
    Point(0.2, 175, False): Published(0.00864, 0.317, 4600, None),
    Point(0.2, 175, True): Published(0.00913, 0.319, 3690, 0.134),
}
