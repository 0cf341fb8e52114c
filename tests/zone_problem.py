"""Builds the problem that `plannetwork` derives from no-fly zones near 9° E, 47° N."""

from builders import RecordingFeedback, create_layer
from shapely.geometry import Polygon

from fire_patrol.processing.algorithms.planning.plan_network import PlanNetwork
from fire_patrol.processing.algorithms.planning.problem_inputs import build_patrol_problem


class ProblemCapturingAlgorithm(PlanNetwork):
    """`plannetwork` without its search. It stores the problem in the class attribute `problem`."""

    def execute(self, run):
        ProblemCapturingAlgorithm.problem = build_patrol_problem(run)


def read_zone_problem(zones, **overrides):
    """Return (problem, warnings) for the NO_FLY input `zones`, with two points and one station."""
    import processing

    points = [("POINT(9 47.01)", 3), ("POINT(9.08 47.06)", 3)]
    inputs = {
        "POINTS": create_layer("Point", points, crs="EPSG:4326", level=int),
        "STATIONS": create_layer("Point", [("POINT(9 47)", "A")], crs="EPSG:4326", name_=str),
        "NO_FLY": zones,
    }
    feedback = RecordingFeedback()
    processing.run(ProblemCapturingAlgorithm().create(), inputs | overrides, feedback=feedback)
    return ProblemCapturingAlgorithm.problem, "\n".join(feedback.warnings)


def compute_zone_areas_km2(problem):
    """Return the areas of the problem's no-fly zones, in ascending order."""
    return sorted(Polygon(rings[0], rings[1:]).area / 1e6 for rings in problem.no_fly_zones)
