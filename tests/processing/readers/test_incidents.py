"""Fire services' incident exports, including their anomalies and errors."""

import datetime as dt
import json

import numpy as np
import pytest
from builders import (
    CRS,
    RecordingFeedback,
    X,
    Y,
    create_area_layer,
    create_layer,
    make_point_wkt,
    read_features,
    write_raster,
)
from incident_exports import replace_in_workbook, write_csv, write_xlsx
from osgeo import gdal
from qgis.core import NULL, QgsProcessingException, QgsVectorLayer

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.solver.readers.incidents.name_patterns import is_fire_type

START = dt.datetime(2030, 1, 1, 0, 7)
ALARM_TIMES = [START + dt.timedelta(days=3 * n, minutes=31 * n) for n in range(45)]
POSITIONS = [
    (round(117.001 + n * 37 % 200 / 9973, 6), round(38.85 + n / 3001, 6)) for n in range(45)
]


@pytest.fixture
def import_incidents(run_algorithm, tmp_path):
    def run_import(source, rows=None, **settings):
        """Import `source`: a file, a layer, or the header of `rows`.

        Positions are appended to `rows` if the header has no coordinate column.
        """
        if rows is not None:
            if not {"lon", "x"} & set(source):
                source, rows = (
                    [*source, "lon", "lat"],
                    [[*r, *p] for r, p in zip(rows, POSITIONS, strict=False)],
                )
            source = write_csv(tmp_path / "export.csv", source, rows)
        source = source if isinstance(source, QgsVectorLayer) else str(source)
        outputs = run_algorithm(
            "importincidents", **{"INPUT": source, "OUTPUT": "TEMPORARY_OUTPUT"} | settings
        )
        outputs.rows = [
            tuple(None if row[n] == NULL else row[n] for n in ("time", "type", "response_min"))
            for row in read_features(outputs["OUTPUT"])
        ]
        outputs.times, outputs.minutes = (
            [row[0] for row in outputs.rows],
            [row[2] for row in outputs.rows],
        )
        return outputs

    return run_import


@pytest.fixture
def build_risk_map(run_algorithm):
    def run_overlay(fires, **overrides):
        settings = {
            "AREA": create_area_layer(),
            "RISK_MODEL": 2,
            "PIXEL_SIZE": 200,
            "FIRES": fires,
        } | overrides
        outputs = run_algorithm("riskoverlay", **settings, OUTPUT="TEMPORARY_OUTPUT")
        outputs.metadata = RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"]))
        return outputs

    return run_overlay


@pytest.mark.parametrize(
    ("header", "first", "kind"),
    [
        (
            "IncidentNumber,DateOfCall,CalYear,TimeOfCall,HourOfCall,IncidentGroup,PropertyType,"
            "IncidentStationGround,SecondPumpArriving_AttendanceTime,"
            "FirstPumpArriving_AttendanceTime,NumCalls,Latitude,Longitude",
            "1-25032030,25-Mar-30,2030,14:30:00,14,Fire,House,Soho,400,300,2,51.51,-0.13",
            "Fire",
        ),
        (
            "Call Number,Unit ID,Incident Number,Call Type,Call Date,Watch Date,Received DtTm,"
            "Entry DtTm,Response DtTm,On Scene DtTm,Hospital DtTm,Call Type Group,Unit Type,"
            "Number of Alarms,case_location",
            "7,E1,8,Outside Fire,03/25/2030,03/24/2030,03/25/2030 02:30:00 PM,03/25/2030 02:31:00 "
            "PM,03/25/2030 02:32:00 PM,03/25/2030 02:35:00 PM,,Fire,ENGINE,1,POINT (-122.4 37.7)",
            "Outside Fire",
        ),
        (
            "_id,Ext_agent_app_or_defer_time,Final_Incident_Type,Fire_Alarm_System_Operation,"
            "Fire_Under_Control_Time,Incident_Number,Initial_CAD_Event_Type,Latitude,Longitude,"
            "Smoke_Alarm_at_Fire_Origin_Alarm_Type,TFS_Alarm_Time,TFS_Arrival_Time",
            "1,2030-03-25T14:40:00,01 - Fire,1 - Operated,2030-03-25T14:50:00,F30,FIR,43.6,-79.4,"
            "Battery,2030-03-25T14:30:00,2030-03-25T14:35:00",
            "01 - Fire",
        ),
        (
            "STARFIRE_INCIDENT_ID,INCIDENT_DATETIME,ALARM_BOX_NUMBER,INCIDENT_CLASSIFICATION,"
            "DISPATCH_RESPONSE_SECONDS_QY,FIRST_ASSIGNMENT_DATETIME,INCIDENT_CLOSE_DATETIME,"
            "VALID_INCIDENT_RSPNS_TIME_INDC,INCIDENT_RESPONSE_SECONDS_QY,lon,lat",
            "9,03/25/2030 02:30:00 PM,361,Brush Fire,20,03/25/2030 02:30:20 PM,"
            "03/25/2030 03:00:00 PM,Y,300,-73.9,40.7",
            "Brush Fire",
        ),
        (
            "STATE,FDID,INC_DATE,INC_NO,EXP_NO,INC_TYPE,ALARM,ARRIVAL,INC_CONT,LU_CLEAR,lon,lat",
            "TX,1,3252030,17,0,111,32520301430,32520301435,,32520301500,-97.7,30.3",
            "111",
        ),
        (
            "序号,警情编号,出动时间,接警时间,到场时间,归队时间,场所类型,警情类型,经度,纬度",
            "1,J1,14:31,2030年3月25日 下午2点30分,14:35,15:00,住宅,火灾扑救,117.2,39.1",
            "火灾扑救",
        ),
        (
            "Einsatznummer,Datum,Uhrzeit,Eintreffzeit,Einsatzart,Koordinaten",
            "4,25.03.2030,14.30,14:35,Brand,48.1 11.5",
            "Brand",
        ),
        (
            "numero,date_alerte,heure_alerte,nature,heure_arrivee,longitude,latitude",
            "4,25/03/2030,14h30,Feu,14h35,2.3,48.8",
            "Feu",
        ),
        (
            "FECHA,HORA,TIPO_INTERVENCION,HORA_LLEGADA,LONGITUD,LATITUD",
            "25/03/2030,14:30,Incendio,14:35,-3.7,40.4",
            "Incendio",
        ),
        (
            "覚知年月日,覚知時刻,災害種別,現着時刻,緯度,経度",
            "令和12年3月25日,14時30分,火災,14時35分,35.6,139.7",
            "火災",
        ),
    ],
    ids=["london", "san francisco", "toronto", "new york", "nfirs", "zh", "de", "fr", "es", "ja"],
)
def test_columns_are_detected_by_name(import_incidents, tmp_path, header, first, kind):
    (tmp_path / "own.csv").write_text(f"{header}\n{first}\n", "utf-8")
    outputs = import_incidents(tmp_path / "own.csv")
    assert (outputs.rows, outputs.warnings) == ([("2030-03-25T14:30:00", kind, 5)], "")
    assert "read with the date from" in outputs.log


def test_raw_table_counts_every_fire_once(import_incidents, build_risk_map, tmp_path):
    rows = [
        [n, ("Fire", "Alarms", "Medical", "Medical")[(n + offset) % 4], time, *position]
        for offset in (0, 100)
        for n, (time, position) in enumerate(zip(ALARM_TIMES, POSITIONS, strict=True), offset)
    ]
    path = write_csv(tmp_path / "all.csv", ["call_no", "call_type", "time", "lon", "lat"], rows * 2)
    people = write_raster(tmp_path / "people.tif", np.arange(100).reshape(10, 10), 200)
    assert (
        build_risk_map(str(path), RISK_MODEL=1, INDICATOR_POPULATION=people).metadata.fires.count
        == 24
    )
    assert build_risk_map(str(path), FIRE_TYPES="*").metadata.fires.count == 90

    import_incidents(
        path, TYPES="Medical; alarms", ID_FIELD="call_no", OUTPUT=str(tmp_path / "clean.gpkg")
    )
    record = build_risk_map(str(tmp_path / "clean.gpkg")).metadata
    assert (record.fires.count, record.fires.first) == (66, "2030-01-04")
    assert not any("type" in text for text in record.cautions)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "geojson"])
def test_imported_table_round_trips_in_every_format(
    run_algorithm, import_incidents, tmp_path, suffix
):
    rows = [[time, "AB"[n % 2], n + 0.5, *POSITIONS[n]] for n, time in enumerate(ALARM_TIMES[:6])]
    path = write_csv(tmp_path / "a.csv", ["date", "type", "response", "lon", "lat"], rows)
    output_path = str(tmp_path / f"clean.{suffix}")
    run_algorithm("importincidents", INPUT=str(path), TYPES="A;B", OUTPUT=output_path)
    reimported = import_incidents(output_path)
    assert reimported.rows == [
        (time.isoformat(), kind, minutes) for time, kind, minutes, *_ in rows
    ]
    assert reimported.warnings == ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"TYPES": "Fier"}, r"'type' has no type Fier. Its types are: Fire \(1\)"),
        ({"TIME_ZONE": "Europe/Lundon"}, "not a known time zone. Give one like Europe/London"),
        ({"ID_FIELD": "number"}, "no field 'number'. Its fields are: date, type"),
        ({"DATE_FIELD": "type"}, "'type' does not hold dates, as in rows 2"),
        ({"TIME_FIELD": "type"}, "'type' does not hold times of day, as in rows 2"),
        ({"RESPONSE_FIELD": "type"}, "'type' holds neither minutes nor times of arrival"),
    ],
)
def test_invalid_parameter_is_named_in_the_error(import_incidents, settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        import_incidents(["date", "type"], [["2030-03-25", "Fire"]], **settings)


def test_ambiguous_date_order_warns_until_specified(import_incidents):
    table = ["date"], [["05/03/2030"], ["06/04/2030"]]
    assert import_incidents(*table).times == [None, None]
    assert "ambiguous" in import_incidents(*table).warnings
    assert import_incidents(*table, DATE_ORDER=2).times == ["2030-05-03", "2030-06-04"]


def test_reused_or_missing_ids_are_not_merged(import_incidents):
    rows = [
        [1, ALARM_TIMES[0]],
        [1, ALARM_TIMES[40]],
        ["", ALARM_TIMES[1]],
        ["", ALARM_TIMES[1]],
        [0, ALARM_TIMES[2]],
        [0, ALARM_TIMES[2]],
    ]
    assert len(import_incidents(["no", "time"], rows, ID_FIELD="no").rows) == 6
    relief_crew_rows = [[1, ALARM_TIMES[0], *POSITIONS[0]], [1, ALARM_TIMES[1], *POSITIONS[0]]]
    assert import_incidents(
        ["no", "time", "lon", "lat"], relief_crew_rows, ID_FIELD="no"
    ).times == [ALARM_TIMES[0].isoformat()]


def test_merging_by_a_non_incident_id_warns(import_incidents):
    outputs = import_incidents(["station"], [[1 + n % 2] for n in range(45)], ID_FIELD="station")
    assert "over a kilometre from others with the same 'station'" in outputs.warnings


@pytest.mark.parametrize(
    ("name", "values", "minutes"),
    [
        ("response", ["4,5", "6", "NULL"], [4.5, 6, None]),
        ("response", ["270", "360", "-1"], [4.5, 6, None]),
        ("response (s)", ["30", "36", ""], [0.5, 0.6, None]),
        ("到场用时", ["4分30秒", "6分钟", "不详"], [4.5, 6, None]),
        ("response", ["4:30", "06:00", "soon"], [4.5, 6, None]),
        ("arrived", ["23:59:30", "00:01", "23:50"], [4.5, 6, None]),
        ("arrived", ["2359", "1", ""], [4, 6, None]),
    ],
)
def test_parses_every_response_time_format(import_incidents, name, values, minutes):
    alarms = ["2030-03-25 23:55"] * 3
    assert (
        import_incidents(["time", name], list(zip(alarms, values, strict=False))).minutes == minutes
    )


def test_implausible_response_time_warns(import_incidents):
    rows = [["2030-03-25 14:30", "2030-03-25 22:35"]]
    assert "takes 485.0 min" in import_incidents(["alarm time", "arrival time"], rows).warnings


@pytest.mark.parametrize(
    ("raw_times", "times"),
    [
        (["734", "5", "1934"], ["07:34", "00:05", "19:34"]),
        (["7", "0", "19"], ["07:00", "00:00", "19:00"]),
        (["0.25", "0.5", "0.75"], ["06:00", "12:00", "18:00"]),
        (["1899-12-30 07:34:00", "1899/12/30 0:05", "7:34 pm"], ["07:34", "00:05", "19:34"]),
    ],
)
def test_parses_every_time_of_day_format(import_incidents, raw_times, times):
    rows = [[f"2030-03-2{day}", raw_time] for day, raw_time in enumerate(raw_times)]
    assert [time[11:16] for time in import_incidents(["date", "time"], rows).times] == times


def test_overrepresented_midnight_is_treated_as_unknown_time(import_incidents):
    rows = [[time if n % 3 == 0 else f"{time:%F} 00:00"] for n, time in enumerate(ALARM_TIMES)]
    outputs = import_incidents(["time"], rows)
    assert outputs.times == [
        w.isoformat()[: 19 if n % 3 == 0 else 10] for n, w in enumerate(ALARM_TIMES)
    ]
    assert "30 of 45 rows have the time 00:00" in outputs.warnings
    assert (
        import_incidents(["time"], [[f"{ALARM_TIMES[0]:%F} 00:00"], [ALARM_TIMES[1]]]).times[0]
        == "2030-01-01T00:00:00"
    )


@pytest.mark.parametrize("template", ["{day} 00:00", "{day}T00:00:00Z", "{eve}T16:00:00Z"])
def test_dates_alone_keep_their_day_in_any_zone(import_incidents, template):
    rows = [[template.format(day=w.date(), eve=w.date() - dt.timedelta(1))] for w in ALARM_TIMES]
    assert import_incidents(["date"], rows, TIME_ZONE="beijing").times == [
        str(w.date()) for w in ALARM_TIMES
    ]


@pytest.mark.parametrize("suffix", ["geojson", "gpkg"])
@pytest.mark.parametrize("is_layer", [False, True])
def test_utc_timestamps_in_a_layer_keep_their_offset(import_incidents, tmp_path, suffix, is_layer):
    geojson_features = [
        {
            "type": "Feature",
            "properties": {"time": time},
            "geometry": {"type": "Point", "coordinates": POSITIONS[0]},
        }
        for time in ("2030-01-05T23:20:51Z", "2030-07-05T23:20:52Z")
    ]
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": geojson_features})
    )
    gdal.VectorTranslate(path := str(tmp_path / f"b.{suffix}"), str(tmp_path / "a.json"))
    source = QgsVectorLayer(path) if is_layer else path
    assert "marked as UTC" in import_incidents(source).warnings
    outputs = import_incidents(source, TIME_ZONE="Europe/Prague")
    assert (outputs.times, outputs.warnings) == (["2030-01-06T00:20:51", "2030-07-06T01:20:52"], "")


def test_naive_times_are_converted_only_if_declared_utc(import_incidents):
    rows, zone = [["2030-01-05 23:20"]], {"TIME_ZONE": "Asia/Shanghai"}
    assert import_incidents(["time"], rows, **zone).times == ["2030-01-05T23:20:00"]
    assert import_incidents(["time"], rows, **zone, IN_UTC=True).times == ["2030-01-06T07:20:00"]
    assert import_incidents(["time_utc"], rows, **zone).times == ["2030-01-06T07:20:00"]


def test_dates_with_day_and_month_swapped_by_a_spreadsheet_are_restored(import_incidents, tmp_path):
    def simulate_spreadsheet_date(time):
        return (
            time.replace(day=time.month, month=time.day) if time.day <= 12 else f"{time:%d/%m/%Y}"
        )

    rows = [
        [simulate_spreadsheet_date(time), *position]
        for time, position in zip(ALARM_TIMES, POSITIONS, strict=True)
    ]
    outputs = import_incidents(write_xlsx(tmp_path / "a.xlsx", ["date", "lon", "lat"], rows))
    swapped_count = sum(time.day <= 12 and time.day != time.month for time in ALARM_TIMES)
    assert f"swapped the day and month of {swapped_count} dates in 'date'" in outputs.warnings
    assert [time[:10] for time in outputs.times] == [f"{time:%Y-%m-%d}" for time in ALARM_TIMES]


def test_satellite_detections_produce_a_warning(import_incidents):
    outputs = import_incidents(
        ["acq_date", "acq_time", "frp"], [["2030-03-25", 534, 2.5]], TIME_ZONE="Asia/Tokyo"
    )
    assert "satellite's detections" in outputs.warnings
    assert outputs.times == ["2030-03-25T14:34:00"]


def test_rounded_positions_warn_and_are_not_dropped_as_duplicates(import_incidents):
    rows = [[117 + n % 5 / 100, 38 + n // 5 / 100] for n in range(20)] + [[117, 38]] * 60
    outputs = import_incidents(["lon", "lat"], rows, DROP_ODD=True)
    assert len(outputs.rows) == 80
    assert "rounded to about 1,100 m" in outputs.warnings


def test_incidents_at_stations_warn_and_are_dropped_on_request(import_incidents):
    rows = [[X + 41 * n, Y + 500] for n in range(96)] + [[X + 3, Y + 4]] * 4
    settings = {
        "CRS": CRS,
        "STATIONS": create_layer("Point", [make_point_wkt(0, 0), make_point_wkt(41, 500)]),
    }
    outputs = import_incidents(["x", "y"], rows, **settings)
    assert (len(outputs.rows), "4 incidents lie on fire stations" in outputs.warnings) == (
        100,
        True,
    )
    assert len(import_incidents(["x", "y"], rows, **settings, DROP_ODD=True).rows) == 96


def test_redacted_positions_warning_names_alternative_columns(import_incidents):
    header = ["Easting_m", "Northing_m", "Easting_rounded", "Northing_rounded", "lon", "lat"]
    rows = [[X + 12, Y + 7, X + 50, Y + 50, *POSITIONS[0]], ["NULL"] * 2 + [X + 150, Y + 50, 0, 0]]
    outputs = import_incidents(header, rows)
    assert len(outputs.rows) == 1
    assert "They have coordinates in Easting_rounded, Northing_rounded." in outputs.warnings
    located = read_features(import_incidents(header, rows, CRS=CRS)["OUTPUT"])
    assert [row.geometry().asPoint().x() - X for row in located] == [12, 150]


@pytest.mark.parametrize("is_layer", [False, True])
def test_types_that_often_lack_a_position_are_named(import_incidents, is_layer):
    rows = [
        [("Collision", "Medical")[n >= 20], str(time), *(("", "") if n < 15 else position)]
        for n, (time, position) in enumerate(zip(ALARM_TIMES, POSITIONS, strict=True))
    ]
    if is_layer:
        features = [(f"POINT({x} {y})" if x else "", *values) for *values, x, y in rows]
        outputs = import_incidents(
            create_layer("Point", features, crs="EPSG:4326", type=str, opened=str)
        )
    else:
        outputs = import_incidents(["type", "opened", "lon", "lat"], rows)
    assert "no position: Collision (75%). Of the other incidents, 0%" in outputs.warnings
    assert outputs.times == [time.isoformat() for time in ALARM_TIMES[15:]]


def test_missing_minus_sign_is_corrected_or_reported(build_risk_map, tmp_path):
    south = create_layer(
        "Polygon",
        ["POLYGON((117 -38.84,117.03 -38.84,117.03 -38.87,117 -38.87,117 -38.84))"],
        crs="EPSG:4326",
    )
    outputs = build_risk_map(
        str(write_csv(tmp_path / "a.csv", ["lon", "lat"], POSITIONS)), AREA=south
    )
    assert (outputs.metadata.fires.count, "lack the minus sign" in outputs.warnings) == (45, True)
    points = create_layer("Point", [f"POINT({x} {y})" for x, y in POSITIONS], crs="EPSG:4326")
    with pytest.raises(QgsProcessingException, match="lack the minus sign"):
        build_risk_map(points, AREA=south)


def test_windows_1252_punctuation_is_read_without_a_warning(import_incidents, tmp_path):
    header, rows = (
        ["item", "lon", "lat"],
        [["Bin – yard", *POSITIONS[0]], ["Car –> hedge", *POSITIONS[1]]],
    )
    path = write_csv(tmp_path / "a.csv", header, rows, "cp1252")
    assert (len(import_incidents(path).rows), import_incidents(path).warnings) == (2, "")
    assert import_incidents(path, TYPE_FIELD="item").rows[0][1] == "Bin – yard"


def test_a_large_file_is_read_in_blocks_and_can_be_cancelled(
    run_algorithm, import_incidents, tmp_path
):
    rows = [["Fire", "line\n" * 400, *POSITIONS[n % 45]] for n in range(2500)]
    rows[-1][0] = "消防救援队伍扑救的建筑火灾"
    path = write_csv(tmp_path / "a.csv", ["type", "remark", "lon", "lat"], rows, "gbk")
    assert [row[1] for row in import_incidents(path).rows] == [row[0] for row in rows]
    for percent in (10, 60):
        feedback = RecordingFeedback()
        feedback.progressChanged.connect(lambda p, f=feedback, at=percent: p > at and f.cancel())
        run_algorithm(
            "importincidents", feedback, INPUT=str(path), OUTPUT=str(tmp_path / "out.gpkg")
        )
        assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


def test_a_long_workbook_loses_no_row_between_its_blocks(run_algorithm, tmp_path):
    rows = [[f"Type {n}", 117 + n / 9973, 39.1] for n in range(3000)]
    path = write_xlsx(tmp_path / "long.xlsx", ["type", "lon", "lat"], rows)
    outputs = run_algorithm(
        "importincidents", INPUT=str(path), TYPE_FIELD="type", OUTPUT="TEMPORARY_OUTPUT"
    )
    assert [row["type"] for row in read_features(outputs["OUTPUT"])] == [row[0] for row in rows]


def test_rows_outside_the_declared_range_of_a_sheet_are_read(import_incidents, tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", ["lon", "lat"], POSITIONS[:3])
    replace_in_workbook(path, b'ref="A1:B4"', b'ref="A1:B2"')
    assert len(import_incidents(path).rows) == 3


def test_corrupt_workbook_is_rejected(import_incidents, tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", ["lon", "lat"], POSITIONS)
    replace_in_workbook(path, b"</row>", b"</wor>")
    with pytest.raises(QgsProcessingException, match="damaged"):
        import_incidents(path)


def test_fire_types_are_recognized_by_name():
    fires = [
        "Structure Fire",
        "NonStructural Fires",
        "131 - Passenger vehicle",
        "火灾扑救",
        "Brand",
    ]
    others = [
        "Auto Fire Alarm",
        "false alarm",
        "NonFire",
        "Medical",
        "火警误报",
        "Brandmeldeanlage",
    ]
    assert [name for name in fires + others if is_fire_type(name)] == fires


@pytest.mark.parametrize("name", ["rows.json", "points.geojson"])
def test_lone_surrogate_in_json_becomes_a_replacement_character(run_algorithm, tmp_path, name):
    row = '{"type": "Fire \\ud83d", "lon": 117.1, "lat": 39.1}'
    point = '"geometry": {"type": "Point", "coordinates": [117.1, 39.1]}'
    feature = f'{{"type": "Feature", {point}, "properties": {row}}}'
    (tmp_path / name).write_text(feature if "geo" in name else f"[{row}]")
    outputs = run_algorithm(
        "importincidents", INPUT=str(tmp_path / name), OUTPUT=str(tmp_path / "a.csv")
    )
    assert outputs["INCIDENT_COUNT"] == 1
    assert "Fire \ufffd" in (tmp_path / "a.csv").read_text("utf-8")
