"""Incidents round-trip through every export layout."""

import datetime as dt
import json
import random
from zoneinfo import ZoneInfo

import pytest
from builders import read_features
from incident_exports import write_csv, write_xlsx

UTC = dt.UTC
ZONES = ("Europe/London", "America/Los_Angeles", "Asia/Shanghai", "Australia/Lord_Howe")
TYPES = ("Fire", "Medical", "火灾; 其他")
DATE_FORMATS = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y年%m月%d日", "%d.%m.%Y")
TIME_FORMATS = ("%H:%M:%S", "%I:%M:%S %p", "%H时%M分%S秒", "%I.%M.%S.000000 %p")


def generate_incidents(rng, zone):
    """Return random (alarm time, type, seconds to first arrival, position) tuples.

    Some are just before a daylight saving transition in `zone`.
    """
    start = dt.datetime(2021, 1, 1, tzinfo=UTC)
    hours = [start + dt.timedelta(hours=h / 2) for h in range(2 * 8760)]
    offsets = [hour.astimezone(zone).utcoffset() for hour in hours]
    transitions = [
        hour for hour, a, b in zip(hours[1:], offsets, offsets[1:], strict=False) if b > a
    ]
    alarms = [start + dt.timedelta(seconds=rng.randrange(365 * 86_400)) for _ in range(40)]
    alarms += [transition - dt.timedelta(seconds=50) for transition in transitions]
    return [
        (alarm, TYPES[n % 3], 6 * rng.randrange(20, 150), (rng.randrange(10**5) / 1e6, n / 997))
        for n, alarm in enumerate(alarms)
    ]


def choose_time_formatter(rng, zone, file_format):
    """Return a random function that converts a timestamp to one or two cells."""
    date_format, time_format = rng.choice(DATE_FORMATS), rng.choice(TIME_FORMATS)

    def to_local_time(timestamp):
        return timestamp.astimezone(zone).replace(tzinfo=None)

    text_formatters = [
        lambda m: [f"{to_local_time(m):{date_format} {time_format}}"],
        lambda m: [f"{to_local_time(m):{date_format}}", f"{to_local_time(m):{time_format}}"],
        lambda m: [f"{to_local_time(m):%m%d%Y}", int(f"{to_local_time(m):%H%M%S}")],
        lambda m: [
            f"{to_local_time(m):%Y-%m-%d} 00:00:00",
            f"{to_local_time(m):%Y-%m-%dT%H:%M:%S.000}",
        ],
        lambda m: [f"{m:%Y-%m-%dT%H:%M:%SZ}"],
        lambda m: [f"{m:%m/%d/%Y %I:%M:%S %p} +0000"],
        lambda m: [m.astimezone(ZoneInfo("Asia/Kolkata")).isoformat()],
        lambda m: [int(m.timestamp()) * 1000],
    ]
    typed_formatters = [
        lambda m: [to_local_time(m)],
        lambda m: [to_local_time(m).date(), to_local_time(m).time()],
    ]
    return rng.choice(
        typed_formatters if file_format == "xlsx" and rng.random() < 0.7 else text_formatters
    )


def build_table(rng, incidents, zone, file_format):
    """Return (header, rows) for `incidents` in a random layout, with one row per vehicle."""
    write_time = choose_time_formatter(rng, zone, file_format)
    name, write_response = rng.choice(
        [
            ("response_min", lambda sent, s: s / 60),
            ("FirstPumpArriving_AttendanceTime", lambda sent, s: s),
            ("Response time", lambda sent, s: f"0:{s // 60:02}:{s % 60:02}"),
            ("On Scene DtTm", lambda sent, s: (sent + dt.timedelta(seconds=s)).isoformat()),
            (
                "Arrival",
                lambda sent, s: f"{(sent + dt.timedelta(seconds=s)).astimezone(zone):%F %T}",
            ),
        ]
    )
    max_vehicles, rows = rng.choice((1, 4)), []
    for number, (alarm, incident_type, first_s, (x, y)) in enumerate(incidents):
        # The vehicle that is sent first need not arrive first.
        delays = [0, *(6 * rng.randrange(1, 15) for _ in range(rng.randrange(max_vehicles)))]
        first_vehicle = rng.randrange(len(delays))
        for vehicle, delay in enumerate(delays):
            sent, drive = alarm + dt.timedelta(seconds=delay), first_s - delay
            response = write_response(sent, drive + 60 * (vehicle != first_vehicle))
            is_missing = vehicle != first_vehicle and rng.random() < 0.3
            position = (
                [None, None] if is_missing and file_format != "geojson" else [117 + x, 38 + y]
            )
            rows.append(
                [
                    f"N{number}",
                    incident_type,
                    None if is_missing else response,
                    *position,
                    *write_time(sent),
                ]
            )
    rng.shuffle(rows)
    return ["Incident Number", "Call Type", name, "lon", "lat", "Call Date", "Call Time"][
        : len(rows[0])
    ], rows


def write_export(rng, directory, file_format, header, rows):
    """Write the table in `file_format` with random format options, and return its path."""
    path = directory / f"export.{file_format}"
    if file_format == "xlsx":
        style = rng.choice(
            ("yyyy/m/d h:mm:ss", 'yyyy"年"m"月"d"日"', "[$-409]d-mmm-yy h:mm AM/PM;@")
        )
        return write_xlsx(path, header, rows, style, rng.random() < 0.5, rng.choice(("", "接处警")))
    if file_format == "csv":
        encoding = rng.choice(("utf-8", "utf-8-sig", "utf-16", "gb18030"))
        return write_csv(path, header, rows, encoding, rng.choice(",;\t|^"))
    points = [{"type": "Point", "coordinates": row[3:5]} for row in rows]
    features = [
        {"type": "Feature", "geometry": point, "properties": dict(zip(header, row, strict=False))}
        for point, row in zip(points, rows, strict=False)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("seed", range(60))
def test_every_layout_gives_the_same_incidents(run_algorithm, tmp_path, seed):
    rng, file_format = random.Random(seed), ("csv", "xlsx", "geojson")[seed % 3]
    zone = ZoneInfo(rng.choice(ZONES))
    incidents = generate_incidents(rng, zone)
    path = write_export(rng, tmp_path, file_format, *build_table(rng, incidents, zone, file_format))
    outputs = run_algorithm(
        "importincidents",
        INPUT=str(path),
        ID_FIELD=rng.choice(("incident number", "INCIDENT_NUMBER")),
        TYPES="fire;火灾, 其他",
        TIME_ZONE=zone.key,
        OUTPUT="TEMPORARY_OUTPUT",
    )
    rows = read_features(outputs["OUTPUT"])
    expected = sorted(incident for incident in incidents if incident[1] != "Medical")
    assert [(row["time"], row["type"]) for row in rows] == [
        (f"{alarm.astimezone(zone):%Y-%m-%dT%H:%M:%S}", incident_type)
        for alarm, incident_type, *_ in expected
    ]
    assert [row["response_min"] for row in rows] == pytest.approx(
        [incident[2] / 60 for incident in expected]
    )
    coordinates = [value for row in rows for value in row.geometry().asPoint()]
    assert coordinates == pytest.approx(
        [v for *_, (x, y) in expected for v in (117 + x, 38 + y)], abs=1e-9
    )
