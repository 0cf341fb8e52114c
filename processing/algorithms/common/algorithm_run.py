"""One run of an algorithm: typed access to its parameters, its feedback and its outputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProperty

from ....i18n import format_truncated_list, join_clauses, mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import ParameterReference, create_error
from ....solver.io.staging import OutputTransaction
from ...gis.feedback import Feedback
from ...gis.parameter import Parameter
from ...gis.variants import is_set
from ...parameters import data
from ...readers import attribution, layer_loader, study_area, vector
from ...readers.raster import InputRaster
from ...readers.sources import snapshots
from ...readers.sources.feature_source import MapLayerSource
from ...readers.tables.table_layer import TableOptions
from ...readers.weather import importer
from ...readers.weather.options import WeatherImportOptions
from .destinations import OutputDestinations
from .input_snapshot import (
    InputSnapshot,
    build_missing_input_error,
    describe_input,
    resolve_raster_input,
    resolve_vector_inputs,
)

_LAYER_PARAMETER_TYPES = ("source", "raster", "multilayer", "layer")


def parse_number(algorithm: Any, param: Parameter, parameters: dict[str, Any], context: Any) -> Any:
    """Return the numeric value of `param`. Raise `InputError` if its setting rejects it."""
    value = parameters[param.name]
    if isinstance(value, QgsProperty):
        value = algorithm.parameterAsDouble(parameters, param.name, context)
    with suppress(ValueError, TypeError):  # a non-numeric value is reported below
        value = float(value)
        if value.is_integer() and param.setting and param.setting.kind is int:
            value = int(value)
    if param.setting:
        param.setting.validate(param.name, value)
    return value


class AlgorithmRun:
    """The state of one run, which is passed to `Algorithm.execute`."""

    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: Any,
        log: Feedback,
        staging: OutputTransaction,
    ) -> None:
        self._algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.log = log
        self.outputs = OutputDestinations(algorithm, parameters, context, staging)
        # descriptions of the inputs read so far, for the report
        self.sources: list[str] = []
        self._expected_extent: Any = None
        self._weather: importer.WeatherImportResult | None = None
        self._exit_stack = ExitStack()

    def close(self) -> None:
        """Release the files that the run has opened."""
        self.outputs.close()
        self._exit_stack.close()

    def create_sibling(self, algorithm_class: type, parameters: dict[str, Any]) -> AlgorithmRun:
        """Return a run that reads the `parameters` of `algorithm_class`, and protects their files.

        It shares this run's context, feedback and outputs, and is closed with this run.
        """
        algorithm = algorithm_class()
        algorithm.initAlgorithm()
        sibling = AlgorithmRun(algorithm, parameters, self.context, self.log, self.outputs.staging)
        sibling.outputs, sibling._exit_stack = self.outputs, self._exit_stack
        return sibling

    def is_set(self, param: Parameter) -> bool:
        """Return whether `param` has a non-empty value in this run."""
        return is_set(self.parameters.get(param.name))

    def get_value(self, param: Parameter) -> Any:
        """Return the number or boolean `param`, or its default (possibly None) if it is unset."""
        if param.setting is None or not self.is_set(param):
            return param.setting and param.setting.default
        if param.setting.kind is bool:
            return self._evaluate_as("Boolean", param)
        return parse_number(self._algorithm, param, self.parameters, self.context)

    def build_settings(self, settings_class: type, params: Mapping[str, Parameter]) -> Any:
        """Return a validated `settings_class` from `params`, which are keyed by field name."""
        return settings_class(**{key: self.get_value(param) for key, param in params.items()})

    def get_string(self, param: Parameter) -> str:
        """Return the string `param`, or "" if it is unset."""
        return str(self._evaluate_as("String", param)) if self.is_set(param) else ""

    def get_path(self, param: Parameter) -> Path:
        """Return the file path `param`. Raise `InputError` if it is unset."""
        if not self.is_set(param):
            raise build_missing_input_error(param)
        return Path(self._evaluate_as("File", param))

    def get_paths(self, param: Parameter) -> list[Path]:
        """Return the paths in `param`: a list, or the batch dialog's semicolon-separated string."""
        value = self.parameters.get(param.name) if self.is_set(param) else []
        texts = [str(item) for item in (value if isinstance(value, (list, tuple)) else [value])]
        split_texts = ([text] if os.path.exists(text) else text.split(";") for text in texts)
        return [Path(part.strip()) for entries in split_texts for part in entries if part.strip()]

    def get_enum(self, param: Parameter) -> int:
        """Return the selected index of `param`, or its default if the algorithm lacks `param`."""
        if self._algorithm.parameterDefinition(param.name) is None:
            return int(param.create_definition().defaultValue() or 0)
        return int(self._evaluate_as("Enum", param))

    def get_enums(self, param: Parameter) -> list[int]:
        """Return the selected indices. `parameterAsEnums` returns [0] for an unset value."""
        if self._algorithm.parameterDefinition(param.name) is None:
            return list(param.create_definition().defaultValue())
        value = (
            self.parameters.get(param.name)
            if self.is_set(param)
            else param.create_definition().defaultValue()
        )
        return (
            sorted(set(self._evaluate_as("Enums", param))) if is_set(value) and value != [] else []
        )

    def get_matrix(self, param: Parameter) -> list[Any]:
        """Return the cells of the matrix `param` as a flat list, or its default if it is empty."""
        return list(self._evaluate_as("Matrix", param) or param.create_definition().defaultValue())

    def get_crs(self, param: Parameter) -> Any:
        """Return the CRS `param`, or None if it is unset. Raise `InputError` for an unknown id."""
        if not self.is_set(param):
            return None
        value = self.parameters[param.name]
        crs = (
            value.value if isinstance(value, InputSnapshot) else QgsCoordinateReferenceSystem(value)
        )
        if not crs.isValid() and isinstance(value, str):
            template = mark("'{text}' is not a known CRS{parameter}. Give one like EPSG:32650.")
            reference = ParameterReference(param.name)
            raise InputError(create_error("unknown_crs", template, text=value, parameter=reference))
        return crs if crs.isValid() else None

    def require_field(self, param: Parameter, layer: vector.InputLayer) -> str:
        """Return the field name `param`, or if it is unset the only field of `layer` that fits.

        Raise `InputError` if there is no such field, or several.
        """
        field = self.get_string(param) or layer.select_field(param.name)
        if not field:
            template = mark("Choose the field {parameter}. The fields of {name} are: {fields}.")
            fields = format_truncated_list(layer.fields, 30)
            raise InputError(
                create_error(
                    "field_not_set",
                    template,
                    parameter=param.format_name(),
                    name=layer.name,
                    fields=fields,
                )
            )
        layer.require_field(field)
        return field

    def open_layer(
        self, param: Parameter, *extra_params: Parameter, table_options: TableOptions | None = None
    ) -> vector.InputLayer:
        """Open the vector input `param`, and list it in `sources`. Raise if it is unset.

        `extra_params` hold additional layers for the same input.
        """
        inputs = [
            source
            for other_param in (param, *extra_params)
            for source in self._get_vector_inputs(other_param.name)
        ]
        if not inputs:
            raise build_missing_input_error(param)
        context, encoding = self.context.transformContext(), self.parameters.get(data.ENCODING.name)
        encoding = str(encoding) if is_set(encoding) else ""
        read_context = layer_loader.ReadContext(
            self.log,
            context,
            self._expected_extent,
            encoding,
            self._exit_stack,
            table_options or TableOptions(),
        )
        layer = layer_loader.open_layers(inputs, read_context, param.dimensions)
        other_paths = [
            source.path
            for other_param in self._algorithm.PARAMS
            if other_param.dimensions and other_param not in (param, *extra_params)
            for source in self._get_vector_inputs(other_param.name)
        ]
        layer.shares_file = any(path in other_paths for path in layer.file_paths)
        layer.drops_outliers = self.get_value(data.DROP_ODD)
        description = join_clauses(
            describe_input(source, read_context.table_options.is_private) for source in inputs
        )
        rights = " ".join(
            source.rights for source in inputs if isinstance(source, snapshots.LayerSnapshot)
        )
        if attribution.is_osm(layer.fields, rights):
            description += f" ({attribution.OSM_ATTRIBUTION})"
        layer.on_summary = self._register_source(param, description)
        return layer

    def open_optional_layer(self, param: Parameter) -> vector.InputLayer | None:
        """Open the vector layer given for `param`, or return None if `param` is unset."""
        return self.open_layer(param) if self.is_set(param) else None

    def read_weather(
        self, param: Parameter, options: WeatherImportOptions
    ) -> importer.WeatherImportResult:
        """Return the weather record of `param`. A run has one record, which is read once."""
        if self._weather is None:
            if not (inputs := self._get_vector_inputs(param.name)):
                raise build_missing_input_error(param)
            self._weather = record = importer.read_weather_inputs(inputs, options, self.log)
            for text in (*record.notes, f"{record.weather.name}: {record.describe()}"):
                self.log.info_once(text)
            self.log.report_input_summary(param.name, record.describe())
        return self._weather

    def read_attributes(self, param: Parameter) -> list[dict[str, Any]]:
        """Return the attributes of each feature of `param`, by field name."""
        rows = []
        for vector_input in self._get_vector_inputs(param.name):
            layer = (
                layer_loader.load_layer(vector_input, self._exit_stack)
                if isinstance(vector_input, snapshots.DataSourceUri)
                else vector_input
            )
            source = MapLayerSource(layer.name, layer.crs, layer.fields, layer)
            rows += [
                dict(zip(layer.fields, row[2], strict=True))
                for row in source.iter_rows(range(len(layer.fields)))
            ]
        return rows

    def open_raster(self, param: Parameter, band: Parameter | None = None) -> InputRaster:
        """Open the raster `param` at `band` (default 1), and list it in `sources`."""
        if not self.is_set(param):
            raise build_missing_input_error(param)
        source = resolve_raster_input(self.parameters[param.name])
        band_number = self._evaluate_as("Int", band) if band and self.is_set(band) else 1
        raster = InputRaster.open(source, band_number, self.log)
        if data.DROP_ODD in self._algorithm.PARAMS and not raster.metadata.sources:
            raster.drops_outliers = self.get_value(data.DROP_ODD)
        raster.on_summary = self._register_source(param, describe_input(source))
        return raster

    def get_map_layer(self, param: Parameter) -> Any:
        """Return a copy of the layer `param` for rendering, or None if it is unset."""
        value = self.parameters.get(param.name)
        return value.value if isinstance(value, InputSnapshot) else None

    def open_optional_raster(self, param: Parameter) -> InputRaster | None:
        """Open the raster given for `param`, or return None if `param` is unset."""
        return self.open_raster(param) if self.is_set(param) else None

    def is_vector_selected(self, layer: Parameter, raster: Parameter) -> bool:
        """Return True if `layer` is set and False if `raster` is. Raise unless exactly one is."""
        if self.is_set(layer) == self.is_set(raster):
            template = mark("Give either {first} or {second}: exactly one of them.")
            names = {"first": layer.format_name(), "second": raster.format_name()}
            raise InputError(create_error("exactly_one_input_required", template, **names))
        return self.is_set(layer)

    def read_study_area(self) -> study_area.StudyArea:
        """Read the study area with its grid, and make its extent the expected extent."""
        pixel_m, max_pixels = self.get_value(data.PIXEL_SIZE), self.get_value(data.MAX_PIXELS)
        area = study_area.read_study_area(
            self.open_layer(data.AREA), pixel_m, self.get_crs(data.GRID_CRS), max_pixels
        )
        self._expected_extent = area.wgs84_extent
        return area

    def set_expected_extent(self, wgs84_extent: Any) -> None:
        """Set the extent in which table rows should lie, which is used to detect swapped axes."""
        self._expected_extent = wgs84_extent

    def describe_settings(self, *params: Parameter) -> list[str]:
        """Return "label: value" for each of `params` that differs from its default.

        Layers and destinations are skipped.
        """
        descriptions = []
        for param in filter(self.is_set, params):
            definition = param.create_definition()
            parameter_type = definition.type()
            if parameter_type in _LAYER_PARAMETER_TYPES or definition.isDestination():
                continue
            value = self.get_value(param) if param.setting else self.get_string(param)
            if parameter_type == "crs":
                value = self.get_crs(param) and (
                    self.get_crs(param).authid() or self.get_crs(param).toProj()
                )
            if parameter_type == "enum":
                value = ", ".join(definition.options()[index] for index in self.get_enums(param))
                default = definition.defaultValue()
                if self.get_enums(param) == (default if isinstance(default, list) else [default]):
                    continue
            if value not in ("", None) and str(value) != str(definition.defaultValue()):
                descriptions.append(f"{tr(param.label)}: {value}")
        return descriptions

    def _evaluate_as(self, type_name: str, param: Parameter) -> Any:
        """Evaluate `param` with the algorithm's method `parameterAs<type_name>`."""
        return getattr(self._algorithm, f"parameterAs{type_name}")(
            self.parameters, param.name, self.context
        )

    def _get_vector_inputs(
        self, name: str
    ) -> list[snapshots.LayerSnapshot | snapshots.DataSourceUri]:
        """Return the layer snapshots or data source URIs given for the parameter `name`."""
        return resolve_vector_inputs(self.parameters.get(name))

    def _register_source(self, param: Parameter, origin: str) -> Callable[[str], None]:
        """Add the input `param` to `sources`, and return a callback that appends its summary."""
        line, sources, log = f"{tr(param.label)}: {origin}", self.sources, self.log
        # an input may be read twice
        if not any(source.startswith(line) for source in sources):
            sources.append(line)

        def add_summary(summary: str) -> None:
            """Report `summary` for the input and append it to the input's line in `sources`."""
            log.report_input_summary(param.name, summary)
            if line in sources:
                sources[sources.index(line)] = f"{line} — {summary}"

        return add_summary
