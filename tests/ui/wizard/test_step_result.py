"""Any edit to a result is detected, and a reverted edit does not count."""

import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsVectorFileWriter, QgsVectorLayer, edit

from fire_patrol.ui.wizard.state.step_result import StepResult


@pytest.fixture
def points(qgis_app, tmp_path):
    scratch = QgsVectorLayer(
        "Point?crs=EPSG:32650&field=id:string&field=demand:double", "", "memory"
    )
    for number in range(3):
        feature = QgsFeature(scratch.fields())
        feature.setAttributes([f"点'{number}", 0.1])
        feature.setGeometry(QgsGeometry.fromWkt(f"Point ({number} 0)"))
        scratch.dataProvider().addFeature(feature)
    scratch.dataProvider().renameAttributes({0: 'the "id", or (so)'})
    scratch.updateFields()
    options = QgsVectorFileWriter.SaveVectorOptions()
    path = str(tmp_path / "points.gpkg")
    QgsVectorFileWriter.writeAsVectorFormatV3(scratch, path, scratch.transformContext(), options)
    result = StepResult({}, tmp_path, {"POINTS": path}, [])
    result.save_originals()
    return result, QgsVectorLayer(path)


@pytest.mark.parametrize("value", [0.1 + 1e-12, None])
def test_a_changed_value_is_an_edit_until_it_is_changed_back(points, value):
    result, layer = points
    for demand in (value, 0.1):
        with edit(layer):
            layer.changeAttributeValue(3, layer.fields().indexOf("demand"), demand)
        assert result.is_edited == (demand != 0.1)


def test_a_moved_point_is_an_edit_until_it_is_moved_back(points):
    result, layer = points
    for x in (2.001, 2):
        with edit(layer):
            layer.changeGeometry(3, QgsGeometry.fromWkt(f"Point ({x} 0)"))
        assert result.is_edited == (x != 2)


def test_an_emptied_layer_is_an_edit(points):
    result, layer = points
    with edit(layer):
        layer.deleteFeatures([1, 2, 3])
    assert result.is_edited
    assert result.hash_output("POINTS") != "unreadable"
