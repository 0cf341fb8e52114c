"""Write docs/algorithms.md from the algorithms' declarations, and list the public interface."""

from __future__ import annotations

import inspect
from typing import Any

from headless import ROOT, start_qgis

_INTRODUCTION = """# Algorithms

`make reference` writes this page. Ids start with `firepatrol:`. A parameter means the same in
every algorithm that has it, so each is described once, under [Parameters](#parameters). Outputs'
fields are in [Output files and formats](reference/formats.md).
"""


def render_reference_page() -> str:
    """Return the Markdown text of docs/algorithms.md."""
    from fire_patrol.processing.algorithms.models import MODELS
    from fire_patrol.processing.provider import ALGORITHMS

    lines = [_INTRODUCTION]
    algorithms_by_parameter: dict[tuple[str, str, str, str], list[str]] = {}
    for algorithm in ALGORITHMS:
        groups: dict[str, list[str]] = {"Required": [], "Optional": [], "Writes": []}
        for param in algorithm.PARAMS:
            definition = param.create_definition()
            is_required = not param.optional and definition.defaultValue() is None
            group = (
                "Writes"
                if definition.isDestination()
                else "Required"
                if is_required
                else "Optional"
            )
            groups[group].append(param.name)
            algorithms_by_parameter.setdefault(
                (param.name, param.label, _format_default(definition), _format_help(param)), []
            ).append(algorithm.ID)
        groups["Numbers"] = list(algorithm.NUMERIC_OUTPUTS)
        lines += [f"## `{algorithm.ID}`: {algorithm.TITLE}", "", algorithm.HELP, ""]
        lines += [
            f"- {group}: {', '.join(f'`{name}`' for name in names)}"
            for group, names in groups.items()
            if names
        ]
        lines.append("")
    lines += ["## Models", "", *(f"- `{name}`: {text}" for name, (_, text) in MODELS.items()), ""]
    lines += ["## Parameters", "", "| Name | Label | Default | Meaning |", "|---|---|---|---|"]
    names = [key[0] for key in algorithms_by_parameter]
    for (name, *cells), algorithm_ids in sorted(algorithms_by_parameter.items()):
        qualifier = f" ({', '.join(algorithm_ids)})" if names.count(name) > 1 else ""
        lines.append("| " + " | ".join([f"`{name}`{qualifier}", *cells]) + " |")
    return "\n".join(lines) + "\n"


def collect_public_interface() -> dict[str, Any]:
    """Return every name that a script or model may depend on: solver API, algorithms and CLI."""
    from qgis.core import QgsApplication

    from fire_patrol import solver
    from fire_patrol.ui.cli import build_parser

    algorithms = {
        algorithm.name(): sorted(
            {
                definition.name()
                for definition in (
                    *algorithm.parameterDefinitions(),
                    *algorithm.outputDefinitions(),
                )
            }
        )
        for algorithm in QgsApplication.processingRegistry().providerById("firepatrol").algorithms()
    }
    subcommands: Any = build_parser()._actions[-1].choices
    commands = {
        name: sorted(subparser._option_string_actions) for name, subparser in subcommands.items()
    }
    members = {name: getattr(solver, name) for name in solver.__all__}
    arguments = {
        name: [] if name.endswith("Error") else list(inspect.signature(member).parameters)
        for name, member in members.items()
    }
    return {"solver": arguments, "algorithms": algorithms, "commands": commands}


def _format_default(definition: Any) -> str:
    """Return the default value of `definition` as table text."""
    value = definition.defaultValue()
    if value is None or definition.type() == "matrix":
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _format_help(param: Any) -> str:
    """Return the help text of `param`, followed by its numbered options if it is an enum."""
    definition = param.create_definition()
    options = definition.options() if definition.type() == "enum" else []
    return " ".join([param.help, *(f"{index}: {text}." for index, text in enumerate(options))])


if __name__ == "__main__":
    with start_qgis():
        (ROOT / "docs" / "algorithms.md").write_text(render_reference_page(), "utf-8")
