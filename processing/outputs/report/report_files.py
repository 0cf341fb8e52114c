"""Write the report as HTML and PDF, and its map as a PNG image."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....i18n import join_clauses, tr, use_language
from ....solver.core.number_format import format_percent
from ....solver.evaluation.districts import evaluate_districts
from ....solver.evaluation.headline import format_coverage_title
from ....solver.io.markup import render_page, render_tag
from ....solver.readers.incidents.incidents import Incidents
from ....solver.reporting.cost_labels import format_annual_cost
from ....solver.reporting.coverage_labels import COVERAGE_LABELS
from ...gis.feedback import Feedback
from ...gis.raster_metadata import RasterMetadata
from ...readers import attribution
from ...readers.raster import InputRaster
from ...readers.vector import InputLayer
from ..layers.map_tables import build_map_tables
from ..layers.plan_tables import PlanTables
from ..maps.drawing import encode_png
from ..maps.renderer import Basemap, MapRenderer
from .comparison import build_comparison_sections
from .past_fires import estimate_fires_per_year
from .pdf import ReportSection, render_pdf
from .saved_plans import ComparedPlan
from .sections import build_sections

_MAP_WIDTH_PX = 900


@dataclass(frozen=True)
class ReportOptions:
    """Options and extra inputs of the report. An empty `title` defaults to the problem's name."""

    language: str
    title: str
    fires: Incidents | None
    calls: Incidents | None
    roads: InputLayer | None
    background: Any
    sources: tuple[str, ...]  # descriptions of the layers above
    districts: Mapping[str, Any]  # polygons by district name
    compared_plans: Sequence[ComparedPlan]  # saved plans to compare with this plan

    def resolve_title(self, tables: PlanTables) -> str:
        """Return `title`, or else the problem's name, or else a generic title."""
        return self.title or tables.problem.name or tr("Drones for the fire service")

    def merge_warnings(self, metadata: RasterMetadata) -> RasterMetadata:
        """Return `metadata` with the warnings of `fires` and `calls` added.

        The plan may be evaluated on other records than those that its risk map was fitted to.
        """
        incident_warnings = [
            text
            for incidents in (self.fires, self.calls)
            if incidents
            for text in incidents.warnings
        ]
        return replace(
            metadata, cautions=tuple(dict.fromkeys([*metadata.cautions, *incident_warnings]))
        )

    def estimate_fire_rate(self, risk: InputRaster | None) -> float | None:
        """Return the fires per year, from the records of `risk` or else from `fires`."""
        return estimate_fires_per_year(risk, self.fires)

    def add_districts(self, tables: PlanTables, log: Feedback) -> None:
        """Compute the metrics of each district, if there are any, and store them in `tables`."""
        if self.districts:
            tables.districts = evaluate_districts(
                tables.evaluation, self.districts, log.raise_if_cancelled
            )

    def build_attribution(self, tables: PlanTables, risk: InputRaster | None) -> str:
        """Return the attribution for OpenStreetMap data and for the background layer."""
        sources = [*self.sources, *tables.problem.sources, *(risk.metadata.sources if risk else ())]
        attributions = [attribution.OSM_ATTRIBUTION] if attribution.has_osm_source(sources) else []
        if self.background is not None:
            attributions += self.background.metadata().rights()
        return join_clauses(dict.fromkeys(attributions))


@dataclass(frozen=True)
class ReportFiles:
    """Output paths. A file whose path is None is not written."""

    html: Path | None = None
    pdf: Path | None = None
    map: Path | None = None


def write_report(
    tables: PlanTables,
    risk: InputRaster | None,
    options: ReportOptions,
    flight_warnings: Sequence[str],
    files: ReportFiles,
    log: Feedback,
) -> None:
    """Write the report and its map to `files`, in `options.language`."""
    with use_language(options.language):
        title = options.resolve_title(tables)
        basemap = Basemap(
            options.roads, options.background, options.build_attribution(tables, risk)
        )
        metadata = options.merge_warnings(risk.metadata if risk else RasterMetadata())
        fires = None if options.fires is None else options.fires.to_fire_history()
        layers = build_map_tables(tables, risk is not None, aggregate_calls=True)
        with closing(MapRenderer(layers, risk, basemap, log.raise_if_cancelled)) as renderer:
            if files.map:
                map_image = renderer.render_titled_map(
                    _MAP_WIDTH_PX, title, _format_map_subtitle(tables)
                )
                files.map.write_bytes(encode_png(map_image))
            log.set_progress(0.3)
            current_plan = ComparedPlan(tr("This plan"), tables.evaluation.summary, tables)
            heading = render_tag("h2", tr("Options side by side"))
            plans = [current_plan, *options.compared_plans]
            comparison_sections = (
                build_comparison_sections(heading, plans, log.raise_if_cancelled)
                if options.compared_plans
                else []
            )
            report_sections = build_sections(
                tables, title, metadata, fires, flight_warnings, renderer, comparison_sections
            )
        log.set_progress(0.8)
        _write_documents(
            title,
            f"{title}. {basemap.attribution}" if basemap.attribution else title,
            report_sections,
            files,
        )


def write_comparison(
    plans: Sequence[ComparedPlan], title: str, files: ReportFiles, log: Feedback
) -> None:
    """Write a standalone comparison of `plans` to `files`."""
    title = title or tr("Options side by side")
    comparison_sections = build_comparison_sections(
        render_tag("h1", title), plans, log.raise_if_cancelled
    )
    _write_documents(title, title, list(map(ReportSection, comparison_sections)), files)


def _write_documents(
    title: str, footer: str, report_sections: Sequence[ReportSection], files: ReportFiles
) -> None:
    """Write the sections to the HTML and PDF paths of `files` that are set."""
    if files.html:
        blocks = [block for section in report_sections for block in section.blocks]
        files.html.write_text(render_page(title, blocks), "utf-8")
    if files.pdf:
        files.pdf.write_bytes(render_pdf(title, footer, report_sections))


def _format_map_subtitle(tables: PlanTables) -> str:
    """Return the map's subtitle: the fleet, and its coverage or yearly cost."""
    summary = tables.evaluation.summary
    return tr(
        COVERAGE_LABELS[summary.coverage_metric].map_subtitle_template,
        drones=summary.plan.drones,
        bases=summary.bases,
        routes=summary.routes,
        title=format_coverage_title(summary.coverage_metric, summary.window_min),
        share=format_percent(summary.plan.share),
        cost=format_annual_cost(summary.estimate_cost()),
    )
