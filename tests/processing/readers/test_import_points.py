import openpyxl
import pytest
from builders import create_layer, read_features, save_layer
from qgis.core import QgsProcessingException, QgsVectorLayer
from standalone_helpers import HOSTILE_TEXT

CLEAN_CSV = "name,lon,lat\nOne,117.25,39.125\nTwo,117.5,39.75\n"
POSITIONS = [(117.25, 39.125), (117.5, 39.75)]


@pytest.fixture
def import_table(run_algorithm, tmp_path):
    def run_import(text, encoding="utf-8", **overrides):
        (tmp_path / "表 1.csv").write_bytes(text.encode(encoding))
        return run_algorithm(
            "importpoints", INPUT=str(tmp_path / "表 1.csv"), OUTPUT="memory:", **overrides
        )

    return run_import


def read_positions(source):
    return [
        tuple(round(v, 6) for v in (f.geometry().asPoint().x(), f.geometry().asPoint().y()))
        for f in read_features(source)
    ]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN_CSV,
        CLEAN_CSV.replace(",", "\t"),
        CLEAN_CSV.replace(",", "|"),
        CLEAN_CSV.replace(",", " "),
        CLEAN_CSV.replace(",", ", ").replace("\n", "\r"),
        CLEAN_CSV.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN_CSV.replace(",", ";"),
        "Fire stations, 2024\n,,\n\n" + CLEAN_CSV.replace("\nTwo", "\n,,\nTwo"),
        CLEAN_CSV.replace("\n", ",,\r\n").upper().replace("ONE", "One").replace("TWO", "Two"),
        CLEAN_CSV.replace("lon,lat", "lat,lon"),
        CLEAN_CSV.replace("lon,lat", "经度,纬度"),
        CLEAN_CSV.replace("lon,lat", "경도,위도"),
        'name,lat,lon\nOne,"39,125","117,25"\nTwo,"39,75","117,5"\n',
        "name,where\nOne,POINT (117.25 39.125)\nTwo,point z(117.5 39.75 3)\n",
        'name,where\nOne,"39.125, 117.25"\nTwo,"39.75, 117.5"\n',
        'name,经纬度\nOne,"117.25,39.125"\nTwo,"117.5,39.75"\n',
        "name,lon,lat\nOne,117°15'E,39°7'30\"N\nTwo,117°30'0\"E,39°45'N\n",
        "name,lon,lat\nOne,117.25E,39.125 N\nTwo,117.5,39.75\n",
        '[{"name": "One", "lon": 117.25, "lat": 39.125}, '
        '{"name": "Two", "lat": 39.75, "lon": 117.5}]',
        '{"result": {"fields": [{"id": "name"}, {"id": "x"}, {"id": "y"}], '
        '"records": [["One", 117.25, 39.125], ["Two", "117.5", "39.75"]]}}',
        '{"a": {"name": "One"}, "geometry": {"x": 117.25, "y": 39.125}}\n'
        '{"a": {"name": "Two"}, "geometry": {"type": "Point", "x": 117.5, "y": 39.75}}\n',
        '[{"name": "One", "at": {"type": "Point", "coordinates": [117.25, 39.125]}}, '
        '{"name": "Two", "at": {"type": "Point", "coordinates": [117.5, 39.75]}}]',
        "name,X,Y,lon,lat\nOne,500000,4300000,117.25,39.125\nTwo,500000,4300000,117.5,39.75\n",
    ],
)
def test_every_layout_gives_the_same_points(import_table, text):
    outputs = import_table(text)
    assert read_positions(outputs["OUTPUT"]) == POSITIONS
    assert [row[0] for row in read_features(outputs["OUTPUT"])] == ["One", "Two"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(
            (encoding, ("和平消防站", "河东支队"))
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "gbk")
        ),
        ("gbk", ("小白楼", "劝业场")),
        ("big5", ("華山分隊", "忠孝分隊")),
        ("cp949", ("관악소방서", "영동안전센터")),
        ("cp1252", ("Feuerwache Süd", "Hôpital Général")),
        ("cp1252", ("München", "Köln")),
    ],
)
def test_every_encoding_gives_the_same_names(import_table, encoding, names):
    text = CLEAN_CSV.replace("One", names[0]).replace("Two", names[1])
    outputs = import_table(
        text, encoding, ENCODING=encoding if encoding in ("big5", "cp949") else ""
    )
    assert tuple(row["name"] for row in read_features(outputs["OUTPUT"])) == names


def test_multipoint_row_yields_one_feature_per_point(import_table):
    outputs = import_table('name,wkt\nOne,"MULTIPOINT (117.25 39.125, 117.5 39.75)"\n')
    assert read_positions(outputs["OUTPUT"]) == POSITIONS
    assert [row["name"] for row in read_features(outputs["OUTPUT"])] == ["One", "One"]


def test_undetected_encoding_is_rejected_until_specified(import_table):
    text = CLEAN_CSV.replace("One", "Пожарная").replace("Two", "Центральная")
    with pytest.raises(QgsProcessingException, match=r"cannot be detected.*Set the encoding"):
        import_table(text, "cp1251")
    outputs = import_table(text, "cp1251", ENCODING="Windows-1251")
    assert read_features(outputs["OUTPUT"])[0]["name"] == "Пожарная"
    assert "is read as Windows-1251" in outputs.log


def test_coordinate_columns_can_be_specified(import_table):
    text = "title\n" + CLEAN_CSV.replace("lon,lat", "a,b")
    with pytest.raises(
        QgsProcessingException, match="No coordinates were found in the columns name, a, b"
    ):
        import_table(text)
    assert read_positions(import_table(text, X_FIELD="A", Y_FIELD="b")["OUTPUT"]) == POSITIONS


def test_rows_without_a_position_are_counted_and_listed(import_table):
    outputs = import_table(
        CLEAN_CSV + "Blank,,\nZero,0,0\nText,n/a,1\nFar,117,95\nSplit, 5,117.1,39.1\n"
    )
    assert (outputs["POINT_COUNT"], outputs["SKIPPED_COUNT"]) == (2, 5)
    assert "left out: rows 4, 5, 6, 7, 8." in outputs.warnings


@pytest.mark.parametrize(
    "text", ["lon,lat\n74.5-,40.5", "Longitude (W),lat\n74.5,40.5", "lon,lat\n285.5,40.5"]
)
def test_parses_every_notation_for_west(import_table, text):
    assert read_positions(import_table(text)["OUTPUT"]) == [(-74.5, 40.5)]


def test_invalid_byte_is_reported_and_thousands_separators_are_preserved(run_algorithm, tmp_path):
    (tmp_path / "a.csv").write_bytes("name,n,x,y\nSüd,12.450,9,47\n".encode() + b"N\xe9,950,9,48")
    outputs = run_algorithm("importpoints", INPUT=str(tmp_path / "a.csv"), OUTPUT="memory:")
    assert read_features(outputs["OUTPUT"])[0].attributes()[:2] == ["Süd", "12.450"]
    assert "in rows 3." in outputs.warnings


def test_swapped_axes_are_corrected_in_degrees_and_metres(import_table):
    assert read_positions(import_table("lon,lat\n40.7,-74\n")["OUTPUT"]) == [(-74, 40.7)]
    assert read_positions(import_table("x,y\n4300000,500000\n", CRS="EPSG:4548")["OUTPUT"]) == [
        (500_000, 4_300_000)
    ]
    assert read_positions(import_table("x,y\n48,11\n", SWAP=True)["OUTPUT"]) == [(11, 48)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (CLEAN_CSV + 'Three,"117', "Row 4 has a quote"),
        ("gps_lon,gps_lat,bd_lon,bd_lat\n117,39,117,39\n", "Several columns"),
        ("name,where\nA,12 Elm Ave\nB,和平路5号\n", "Geocode the addresses first"),
        ('{"success": true, "records": [{"x": 1', "JSON is damaged"),
        ("x,y\n500000,4300000\n", "not degrees. Set the CRS"),
    ],
)
def test_ambiguous_or_corrupt_table_is_rejected(import_table, text, message):
    with pytest.raises(QgsProcessingException, match=f"表 1.csv: .*{message}"):
        import_table(text)


def test_oversized_file_error_names_the_limit_parameter(import_table):
    with pytest.raises(QgsProcessingException, match="MAX_FILE_MB"):
        import_table(CLEAN_CSV, MAX_FILE_MB=1e-5)


def test_reads_the_second_sheet_of_a_workbook_with_a_title_row(run_algorithm, tmp_path):
    workbook = openpyxl.Workbook(write_only=True)
    for title, rows in (
        ("notes", [["a", "b", "c"]]),
        ("站", [["名称", "经度", "纬度"], ["一站", "117.25", "39.125"]]),
    ):
        sheet = workbook.create_sheet(title)
        for row in (["Stations", " ", "  "], *rows):
            sheet.append(row)
    workbook.save(tmp_path / "a.xlsx")
    outputs = run_algorithm("importpoints", INPUT=str(tmp_path / "a.xlsx"), OUTPUT="memory:")
    assert (read_positions(outputs["OUTPUT"]), read_features(outputs["OUTPUT"])[0]["名称"]) == (
        POSITIONS[:1],
        "一站",
    )


def test_unusual_column_names_and_text_are_preserved_in_files(run_algorithm, tmp_path):
    (tmp_path / "a.csv").write_text(
        'FID,,zip,zip,x,y\n1,"=1+1 <b>&""站/..",007,1,117,39\n1,b,010,2,118,39\n', "utf-8"
    )
    for name, text in (("out.gpkg", HOSTILE_TEXT), ("out.csv", f"'{HOSTILE_TEXT}")):
        run_algorithm("importpoints", INPUT=str(tmp_path / "a.csv"), OUTPUT=str(tmp_path / name))
        row = read_features(tmp_path / name)[0]
        assert (row["field_2"], row["zip"], str(row["FID_2"])) == (text, "007", "1")


@pytest.mark.parametrize(
    ("file", "crs", "count", "first"),
    [
        ("new_york/FDNY_Firehouse_Listing.csv", None, 213, (-74.007538, 40.703466)),
        ("station_lists/chicago_Fire_Stations.csv", None, 92, (-87.644309, 41.877028)),
        ("station_lists/minneapolis_Fire_Stations.csv", None, 19, (-93.26103, 44.977491)),
        ("station_lists/taipei_tfd_station_locations.csv", "EPSG:3826", 47, (302552, 2771114)),
        (
            "station_lists/서울시 소방서,안전센터,구조대 위치정보.csv",
            "EPSG:5186",
            177,
            (195785.5015, 541613.1799),
        ),
    ],
)
def test_imports_published_station_lists(
    run_algorithm, shared_directory, tmp_path, file, crs, count, first
):
    outputs = run_algorithm(
        "importpoints",
        INPUT=str(shared_directory / "data" / file),
        CRS=crs,
        OUTPUT=str(tmp_path / "a.gpkg"),
    )
    assert (len(read_positions(outputs["OUTPUT"])), read_positions(outputs["OUTPUT"])[0]) == (
        count,
        first,
    )
    assert QgsVectorLayer(outputs["OUTPUT"]).crs().authid() == (crs or "EPSG:4326")
    if count == 213:
        assert "5 of 218 rows have no readable position" in outputs.warnings
    else:
        assert not outputs.warnings


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("taipei_tfd_station_locations.csv", "經度, 緯度 hold values such as.*Set the CRS"),
        (
            "korea_119_centres_20240630_cp949.csv",
            "addresses but no coordinates.*119안전센터명, 주소",
        ),
    ],
)
def test_published_lists_without_usable_coordinates_are_rejected(
    run_algorithm, shared_directory, file, message
):
    with pytest.raises(QgsProcessingException, match=message):
        run_algorithm(
            "importpoints",
            INPUT=str(shared_directory / "data/station_lists" / file),
            ENCODING="CP949",
            OUTPUT="memory:",
        )


def test_tianjin_converts_and_keeps_its_area(run_algorithm, shared_directory):
    from qgis.core import QgsDistanceArea

    original = QgsVectorLayer(str(shared_directory / "data/tianjin/six_districts_gcj02.geojson"))
    districts = read_features(
        run_algorithm("convertchinese", INPUT=original, SYSTEM=0, OUTPUT="memory:")["OUTPUT"]
    )
    distance_area = QgsDistanceArea()
    distance_area.setEllipsoid("EPSG:7030")
    assert sum(distance_area.measureArea(f.geometry()) for f in districts) / 1e6 == pytest.approx(
        194.5, rel=0.01
    )
    before, after = (
        rows[0].geometry().centroid().asPoint() for rows in (read_features(original), districts)
    )
    assert after.x() < before.x()
    assert 450 < distance_area.measureLine(before, after) < 650
    assert (districts[0]["name"], districts[0]["pop_2020"]) == ("和平区", 355_000)


def test_baidu_point_converts_to_wgs84(run_algorithm):
    source = create_layer("Point", ["POINT(104.0730134 30.5783237)"], crs="EPSG:4326")
    (position,) = read_positions(
        run_algorithm("convertchinese", INPUT=source, SYSTEM=1, OUTPUT="memory:")["OUTPUT"]
    )
    assert position == pytest.approx((104.0640437, 30.5747262), abs=9e-6)
    with pytest.raises(QgsProcessingException, match="outside China"):
        run_algorithm(
            "convertchinese",
            INPUT=create_layer("Point", ["POINT(11 48)"], crs="EPSG:4326"),
            OUTPUT="memory:",
        )


def test_a_gbk_shapefile_without_a_cpg_reads_correctly(run_algorithm, tmp_path):
    rows = [("POINT(117.2 39.1)", "和平消防站"), ("POINT(117.3 39.1)", "河东消防支队")]
    path = save_layer(
        create_layer("Point", rows, crs="EPSG:4326", 名称=str), tmp_path / "站.shp", "GBK"
    )
    (tmp_path / "站.cpg").unlink()
    outputs = run_algorithm("convertchinese", INPUT=path, OUTPUT="memory:")
    assert [row["名称"] for row in read_features(outputs["OUTPUT"])] == [
        "和平消防站",
        "河东消防支队",
    ]
    assert "read as GBK" in outputs.log
