"""The no-fly zone section of the drone page."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject

from ....i18n import format_truncated_list, mark, tr
from ....processing import pipeline
from ....processing.parameters import planning
from ....processing.readers.zones.layer_detection import is_likely_zone_layer
from ....solver import InputError
from ..project.layers import get_layer_file, is_result_layer
from ..state.scenario import get_selected_layers
from ..state.wizard_state import WizardState
from ..widgets import prompts
from ..widgets.editors import FileListEditor
from ..widgets.rows import FormRows

ZONE_FILES = planning.NO_FLY.replace(
    name="NO_FLY_FILES",
    label=mark("Files of zones"),
    help=mark("Each is read whole: KML, KMZ, ED-269, ED-318, DJI's zones, OpenAir or AIXM 5."),
)
_FILE_PATTERNS = "*.kmz *.kml *.json *.geojson *.gpkg *.shp *.zip *.txt *.air *.xml *.csv"


class ZoneSection:
    """The rows that select no-fly zone layers and files."""

    def __init__(self, state: WizardState, rows: FormRows) -> None:
        self._form = form = state.form
        self._ignored_layer_ids: set[str] = set()  # the user confirmed planning without these
        zones = planning.NO_FLY
        # selectable=False: a feature selection changes too easily to define closed airspace.
        self._picker = rows.add_layer(tr(zones.label), zones, selectable=False)
        rows.add_extra_layers(zones, selectable=False)
        rows.add_editor(
            ZONE_FILES, FileListEditor(f"{tr(zones.label)} ({_FILE_PATTERNS})", form.notify)
        )
        form.extra_sources[zones.name].append(ZONE_FILES.name)
        rows.add(planning.NO_FLY_BUFFER, when=lambda: form.has_data(zones.name))
        state.pipeline.pre_run_hooks.append(self._confirm_unused_zones)

    def _confirm_unused_zones(self, key: str) -> None:
        """Before a search, prompt about unselected layers that appear to hold no-fly zones.

        Raise `InputError` if the user declines to plan without them.
        """
        if key != pipeline.PLAN:
            return
        selected_layers = get_selected_layers(self._form).values()
        files = self._form.get_value(ZONE_FILES.name)
        compatible_layers = self._picker.list_compatible_layers()
        unused_layers = [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if layer not in selected_layers
            and layer.id() not in self._ignored_layer_ids
            and get_layer_file(layer) not in files
            and not is_result_layer(layer)
            and (
                is_likely_zone_layer(layer)
                or (layer in compatible_layers and _is_populated_memory_layer(layer))
            )
        ]
        if not unused_layers:
            return
        text = tr(
            "These layers may hold no-fly zones, but are not chosen for {place}: {names}.",
            place=self._form.locations[planning.NO_FLY.name],
            names=format_truncated_list([layer.name() for layer in unused_layers]),
        )
        if not prompts.confirm_action(text, tr("Plan without them")):
            raise InputError(text)
        self._ignored_layer_ids |= {layer.id() for layer in unused_layers}


def _is_populated_memory_layer(layer: Any) -> bool:
    """Return whether `layer` is an in-memory layer that has features."""
    return bool(layer.providerType() == "memory" and layer.featureCount())
