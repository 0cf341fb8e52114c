"""Two days of identical hourly weather, in the format of each supported source."""

from datetime import datetime, timedelta
from itertools import product

START = datetime(2023, 7, 14)  # New York local time, which is UTC-4 on this date
HOURLY_READINGS = [
    (START + timedelta(hours=n), 2 + n % 9, 22.5 * (n % 16), n - 10.5, 0.5 * (n % 7 == 0))
    for n in range(48)
]
EXPECTED = [(f"{time:%Y-%m-%dT%H:%M}", *values) for time, *values in HOURLY_READINGS]
# The last hour's precipitation would be in the row after the last.
EXPECTED_OPEN_METEO = [*EXPECTED[:-1], (*EXPECTED[-1][:4], None)]
WIND_UNIT_FACTORS = {"km/h": 3.6, "m/s": 1, "mp/h": 3600 / 1609.344, "kn": 3600 / 1852}
COMPASS_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"


def format_open_meteo(
    unit="km/h", height=10, american=False, offset_h=-5, zone="America/New_York", months=(7,)
):
    """Return an Open-Meteo CSV download, with the wind in `unit` at `height` metres.

    `american` selects °F and inches. Times are at UTC offset `offset_h`. The two days repeat in
    each of `months`.
    """
    lines = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"40.7,-74.0,11.0,{3600 * offset_h},{zone},GMT{offset_h}",
        "",
        f"time,apparent_temperature (°C),temperature_2m (°{'F' if american else 'C'}),"
        f"precipitation_probability (%),precipitation ({'inch' if american else 'mm'}),"
        f"wind_gusts_10m ({unit}),wind_speed_{height}m ({unit}),wind_direction_{height}m (°),"
        "is_day ()",
    ]
    for month, (number, readings) in product(months, enumerate(HOURLY_READINGS)):
        time, wind, direction_deg, temp, _ = readings
        rain = HOURLY_READINGS[number - 1][4]  # of the preceding hour
        file_time = time.replace(month=month) + timedelta(hours=4 + offset_h)
        speed = wind * WIND_UNIT_FACTORS[unit] * (height / 10) ** (1 / 7)
        temp, rain = (1.8 * temp + 32, rain / 25.4) if american else (temp, rain)
        lines.append(
            f"{file_time:%Y-%m-%dT%H:%M},0,{temp:.2f},NaN,{rain:.5f},80,{speed:.4f},{direction_deg},"
            f"{int(6 <= time.hour <= 20)}"
        )
    days = ["", "time,sunrise (iso8601),temperature_2m_max (°C)", "2023-07-14,2023-07-14T04:37,31"]
    return "\n".join([*lines, *days, ""])


def format_epw(years=(2023, 2023)):
    """Return an EnergyPlus weather file, whose first and second day are in the two `years`."""
    lines = ["LOCATION,São Town,NY,USA,TMY3,1,40.7,-74.0,-5.0,5.0", *["COMMENTS 1,x"] * 6]
    lines.append("DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31")
    for number, (time, wind, direction_deg, temp, rain) in enumerate(HOURLY_READINGS):
        time -= timedelta(hours=1)
        row = [years[number > 24], time.month, time.day, time.hour + 1, 60, "?9?9", *[0] * 29]
        row[6], row[20], row[21], row[33] = temp, direction_deg, wind, rain
        lines.append(",".join(map(str, row)))
    return "\r\n".join(lines)


def format_station_table(header="年,月,日,时,风向,风速(0.1m/s),气温(℃),降水量(mm),极大风速(m/s)"):
    """Return a Chinese weather station's table, with compass directions and wind in 0.1 m/s."""
    rows = [
        f"{t.year},{t.month},{t.day},{t.hour},{COMPASS_POINTS.split()[int(direction_deg / 22.5)]},"
        f"{10 * wind},{temp},{rain},30"
        for t, wind, direction_deg, temp, rain in HOURLY_READINGS
    ]
    return "\n".join([header, *rows, ""])


def write_wet_mornings(path, first="2023-12-01", days=430):
    """Write `days` days of calm weather with 3 mm/h of rain until 06:00 each day, and return
    the path.
    """
    start = datetime.fromisoformat(first)
    times = (start + timedelta(hours=n) for n in range(24 * days))
    rows = (f"{time:%Y-%m-%dT%H:%M},1,270,15,{3 * (time.hour < 6)}" for time in times)
    path.write_text("\n".join(["time,wind_ms,wind_from_deg,temp_c,precip_mm", *rows]))
    return str(path)
