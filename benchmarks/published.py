"""Compare with a published solver on Tuzun and Burke's location-routing instances."""

from __future__ import annotations

from statistics import mean

from measure import SHARED, compute_reference_cost, format_table, get_problem_path
from solver_table import solve_with_cli

TIME_LIMIT_S = 30
SEED_COUNT = 3


def read_published_results() -> list[list[str]]:
    """Return rows of name, point count, dwell cost, best known cost, and AVXS's gap and time."""
    lines = (SHARED / "problems" / "tuzun" / "SOURCES.md").read_text("utf-8").splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
    return [row for row in rows if row[0].isdigit()]


def run() -> str:
    """Return the Markdown table of both solvers' gaps to the best known costs."""
    rows, our_gaps, published_gaps = [], [], []
    for (
        name,
        points,
        dwell_cost,
        best_cost,
        published_gap,
        published_time,
    ) in read_published_results():
        runs = [
            solve_with_cli(f"tuzun/{name}", TIME_LIMIT_S, seed, gap=0) for seed in range(SEED_COUNT)
        ]
        plans, times, memories = zip(*runs, strict=True)
        costs = [compute_reference_cost(get_problem_path(f"tuzun/{name}"), plan) for plan in plans]
        routing_costs = [round(cost - float(dwell_cost.replace(",", "")), 2) for cost in costs]
        gaps = [100 * (cost / float(best_cost) - 1) for cost in routing_costs]
        our_gaps.append(mean(gaps))
        published_gaps.append(float(published_gap.rstrip("%")))
        resource_cells = [f"{max(times):.1f} s", f"{max(memories):.0f} MB"]
        gap_cells = [f"{our_gaps[-1]:.2f}%", f"{max(gaps):.2f}%"]
        rows.append([name, points, *gap_cells, *resource_cells, published_gap, published_time])
    rows.append(
        ["Mean", "", f"{mean(our_gaps):.2f}%", "", "", "", f"{mean(published_gaps):.2f}%", ""]
    )
    headers = ("Problem", "Points", "Above best known", "Worst seed", "Longest run", "Peak memory")
    return format_table((*headers, "AVXS above best known", "AVXS's time"), rows)
