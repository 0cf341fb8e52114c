import json

from osgeo import gdal

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.solver.core.diagnostics import create_warning, format_message, omit_reference


def create_dataset():
    return gdal.GetDriverByName("MEM").Create("", 1, 1)


def test_raster_metadata_keeps_parameter_references():
    dataset = create_dataset()
    warning = create_warning("time_zone_missing", "Set the time zone{@TIME_ZONE}.")
    RasterMetadata(cautions=(warning, "Plain text.")).write_to(dataset)
    warnings = RasterMetadata.from_dataset(dataset).cautions
    assert warnings[0].code == "time_zone_missing"
    assert [format_message(text, omit_reference) for text in warnings] == [
        "Set the time zone.",
        "Plain text.",
    ]
    stored = json.loads(dataset.GetMetadataItem("FIRE_PATROL"))
    assert stored["cautions"] == ["Set the time zone (TIME_ZONE).", "Plain text."]


def test_raster_metadata_of_earlier_releases_keeps_its_warnings():
    dataset = create_dataset()
    dataset.SetMetadataItem("FIRE_PATROL", json.dumps({"cautions": ["Set it (TIME_ZONE)."]}))
    assert list(RasterMetadata.from_dataset(dataset).cautions) == ["Set it (TIME_ZONE)."]
