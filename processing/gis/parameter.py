"""Declare Processing parameters, and create their QGIS definitions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qgis import core

from ...i18n import mark, tr
from ...solver.core.diagnostics import ParameterReference, create_error
from ...solver.core.validation import Setting, get_settings

_Source = core.Qgis.ProcessingSourceType
POINTS, LINES, POLYGONS = _Source.VectorPoint, _Source.VectorLine, _Source.VectorPolygon
ANY_GEOMETRY = _Source.VectorAnyGeometry
TABLES = _Source.Vector  # any vector layer, with or without geometry
FILES = _Source.File
_DIMENSIONS = {POINTS: 0, LINES: 1, POLYGONS: 2}


@dataclass(frozen=True)
class Parameter:
    """The declaration of a Processing parameter.

    `factory` takes the name, label and `optional`, and returns the QGIS definition. `label` and
    `help` are translated when the definition is created.
    """

    name: str
    label: str
    help: str
    factory: Callable[[str, str, bool], Any]
    optional: bool = False
    advanced: bool = False
    setting: Setting | None = None
    dimensions: tuple[int, ...] = ()  # accepted by a vector input, preferred first

    def create_definition(self) -> Any:
        """Return a new `QgsProcessingParameterDefinition`, in the current language."""
        definition = self.factory(self.name, tr(self.label), self.optional)
        definition.setHelp(tr(self.help))
        flags = core.Qgis.ProcessingParameterFlag
        if self.advanced:
            definition.setFlags(definition.flags() | flags.Advanced)
        if definition.defaultValue() is not None:
            # Without Optional, the modeler rejects a model saved before the parameter existed.
            definition.setFlags(definition.flags() | flags.Optional)
        return definition

    def format_name(self) -> str:
        """Return the quoted label and a reference to this parameter, as a value for a message."""
        reference = ParameterReference(self.name)
        return create_error(
            "parameter_name",
            mark("'{label}'{reference}"),
            label=tr(self.label),
            reference=reference,
        )

    def replace(self, **changes: Any) -> Parameter:
        """Return a copy with the fields in `changes` replaced."""
        return replace(self, **changes)


def from_setting(name: str, setting: Setting, advanced: bool = False) -> Parameter:
    """Declare a numeric or boolean parameter with the label, default and range of `setting`."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return a QGIS boolean or number definition with the setting's default and limits."""
        if setting.kind is bool:
            return core.QgsProcessingParameterBoolean(name, label, setting.default)
        types = core.Qgis.ProcessingNumberParameterType
        number_type = types.Integer if setting.kind is int else types.Double
        limits = setting.minimum, setting.maximum
        return core.QgsProcessingParameterNumber(
            name, label, number_type, setting.default, optional, *limits
        )

    return Parameter(
        name,
        setting.label,
        setting.help,
        build_definition,
        setting.default is None,
        advanced,
        setting,
    )


def create_group(
    settings_class: type, prefix: str = "", basic: Sequence[str] = ()
) -> dict[str, Parameter]:
    """Declare a parameter for each setting of `settings_class`, keyed by field name.

    Its id is `prefix` and the upper-case field name. Fields not in `basic` are advanced.
    """
    return {
        key: from_setting(prefix + key.upper(), setting, advanced=key not in basic)
        for key, setting in get_settings(settings_class).items()
    }


def create_number(
    name: str, label: str, help: str, default: float | None, advanced: bool = False, **limits: Any
) -> Parameter:
    """Declare a numeric parameter. `limits` are passed to `Setting`."""
    return from_setting(name, Setting(label, help, default, **limits), advanced)


def create_boolean(
    name: str, label: str, help: str, default: bool = False, advanced: bool = False
) -> Parameter:
    """Declare a boolean parameter."""
    return from_setting(name, Setting(label, help, default, kind=bool), advanced)


def create_source(name: str, label: str, help: str, *types: Any) -> Parameter:
    """Declare a vector input that accepts the source `types`, preferred first."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterFeatureSource(
            key, description, list(types), None, is_optional
        ),
        dimensions=tuple(
            _DIMENSIONS[source_type] for source_type in types if source_type in _DIMENSIONS
        ),
    )


def create_extra_sources(name: str, label: str, help: str) -> Parameter:
    """Declare additional layers for an input: the Toolbox allows only one layer per source."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of an input that takes multiple vector layers or tables."""
        return core.QgsProcessingParameterMultipleLayers(name, label, TABLES, None, optional)

    return Parameter(name, label, help, build_definition, optional=True)


def create_map_layer(name: str, label: str, help: str) -> Parameter:
    """Declare an optional layer of any type, which is rendered rather than read."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterMapLayer(
            key, description, None, is_optional
        ),
        True,
    )


def create_raster(name: str, label: str, help: str) -> Parameter:
    """Declare a raster input."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterRasterLayer(
            key, description, None, is_optional
        ),
    )


def create_band(name: str, label: str, help: str, parent: Parameter) -> Parameter:
    """Declare an optional band of the raster input `parent`."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterBand(
            key, description, 1, parent.name, is_optional
        ),
        True,
    )


def create_field(name: str, label: str, help: str, parent: Parameter) -> Parameter:
    """Declare an optional field of `parent`, of any type: numbers are often stored as text."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of a field of the `parent` layer."""
        return core.QgsProcessingParameterField(name, label, None, parent.name, optional=optional)

    return Parameter(name, label, help, build_definition, optional=True)


def create_expression(name: str, label: str, help: str, parent: Parameter) -> Parameter:
    """Declare an optional expression over the features of `parent`."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterExpression(
            key, description, None, parent.name, is_optional
        ),
        True,
    )


def create_enum(
    name: str, label: str, help: str, options: Sequence[str], default: int | list[int] | None = 0
) -> Parameter:
    """Declare an enum parameter. If `default` is a list, several `options` may be selected."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS enum of translated `options`; multi-select if `default` is a list."""
        option_labels, allow_multiple = (
            [tr(option) for option in options],
            isinstance(default, list),
        )
        return core.QgsProcessingParameterEnum(
            name, label, option_labels, allow_multiple, None if default == [] else default, optional
        )

    return Parameter(name, label, help, build_definition, optional=default in ([], None))


def create_string(name: str, label: str, help: str, advanced: bool = False) -> Parameter:
    """Declare an optional single-line string."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterString(
            key, description, None, False, is_optional
        ),
        True,
        advanced,
    )


def create_crs(name: str, label: str, help: str, advanced: bool = False) -> Parameter:
    """Declare an optional CRS."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterCrs(
            key, description, None, is_optional
        ),
        True,
        advanced,
    )


def create_file(name: str, label: str, help: str, pattern: str) -> Parameter:
    """Declare a file input. `pattern` is the dialog's filter, such as "*.json"."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of an input file filtered to `pattern` or all files."""
        filters = f"{label} ({pattern});;{tr('All files')} (*.*)"
        return core.QgsProcessingParameterFile(name, label, optional=optional, fileFilter=filters)

    return Parameter(name, label, help, build_definition)


def create_file_list(name: str, label: str, help: str) -> Parameter:
    """Declare a list of files or directories: the Toolbox has no multi-directory widget."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of an input that takes multiple files."""
        return core.QgsProcessingParameterMultipleLayers(name, label, FILES, None, optional)

    return Parameter(name, label, help, build_definition)


def create_multiline_string(name: str, label: str, help: str) -> Parameter:
    """Declare an optional multi-line string."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterString(
            key, description, None, True, is_optional
        ),
        True,
    )


def create_sink(
    name: str, label: str, help: str, source_type: Any, create_by_default: bool = True
) -> Parameter:
    """Declare an optional vector output.

    With `create_by_default`, it is written unless the user skips it.
    """
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterFeatureSink(
            key, description, source_type, None, is_optional, create_by_default
        ),
        True,
    )


def create_raster_output(
    name: str, label: str, help: str, create_by_default: bool = True
) -> Parameter:
    """Declare a raster output, which is optional unless `create_by_default` is set."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of an output raster."""
        return core.QgsProcessingParameterRasterDestination(
            name, label, None, optional, create_by_default
        )

    return Parameter(name, label, help, build_definition, optional=not create_by_default)


def create_file_output(name: str, label: str, help: str, suffix: str) -> Parameter:
    """Declare an optional file output with the extension `suffix`."""

    def build_definition(name: str, label: str, optional: bool) -> Any:
        """Return the QGIS definition of an output file filtered to `suffix`."""
        filters = f"{suffix.upper()} (*.{suffix})"
        return core.QgsProcessingParameterFileDestination(name, label, filters, None, optional)

    return Parameter(name, label, help, build_definition, optional=True)


def create_directory_output(name: str, label: str, help: str) -> Parameter:
    """Declare an output directory."""
    return Parameter(
        name,
        label,
        help,
        lambda key, description, is_optional: core.QgsProcessingParameterFolderDestination(
            key, description, None, is_optional
        ),
    )
