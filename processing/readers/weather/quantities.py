"""The weather quantities, with their column name patterns and units."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ....i18n import mark
from ....solver.readers.incidents.name_patterns import normalize_name
from ....solver.readers.text.values import normalize_text


@dataclass(frozen=True)
class WeatherUnit:
    """Defines a unit, where value * `factor` + `offset` is in the solver's unit.

    `pattern` matches a column name.
    """

    label: str
    pattern: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class WeatherQuantity:
    """A weather variable. `key` is its column in an imported table.

    `name_patterns` are in descending order of priority. No name may match `excluded_pattern`.
    """

    key: str
    parameter: str
    label: str
    name_patterns: tuple[str, ...]
    units: tuple[WeatherUnit, ...]  # saved models store an index: keep the order
    excluded_pattern: str

    def score_name(self, name: str) -> int:
        """Return the priority of the column `name` for this quantity, or 0 if it is unrelated."""
        text = normalize_name(name)
        if re.search(self.excluded_pattern, text):
            return 0
        patterns = (normalize_name(self.key), *self.name_patterns)
        scores = (len(patterns) - n for n, p in enumerate(patterns) if re.fullmatch(p, text))
        return next(scores, 0)

    def infer_unit(self, name: str) -> WeatherUnit | None:
        """Return the unit that the column `name` declares, or None."""
        text = normalize_text(name).replace("_", " ")
        matches = [unit for unit in self.units if re.search(unit.pattern, text)]
        if re.search(_TENTHS, text):
            matches = [unit for unit in matches if unit.factor == 0.1]
        return matches[0] if matches else None


def _build_token_pattern(pattern: str) -> str:
    """Return a regular expression that matches `pattern` only between non-letters."""
    return rf"(?<![a-z])({pattern})(?![a-z])"


_TENTHS = r"0[.,]1|tenths|1/10"
_M_PER_S = _build_token_pattern(r"m ?/ ?s(ec)?|ms|mps|m s") + "|米/秒|米每秒"
_CELSIUS = _build_token_pattern("c|degc|celsius") + "|摄氏"
_MM = _build_token_pattern("mm") + "|毫米"
# Columns whose names resemble a quantity's, but which hold something else.
_METADATA = r"\bflag|quality|\bqc\b|probab|chance|概率|质量|质控"
_OTHER_PERIOD = r"monthly|\b(3|6|12|24) ?h|(3|6|12|24)小时"
_GUST = "gust|阵风|极大"
_EXCLUDED = rf"{_METADATA}|{_OTHER_PERIOD}|{_GUST}|\bmax|\bmin|\bpeak|最大|最高|最低|surface|地面"
DEGREES = WeatherUnit(mark("Degrees"), _build_token_pattern("deg|degrees?") + "|°|度")
TENS_OF_DEGREES = WeatherUnit(mark("Tens of degrees"), r"10s|tens", 10)
TEXT_DESCRIPTION = WeatherUnit(mark("Described in words"), "$^")
KELVIN = WeatherUnit(mark("Kelvin"), _build_token_pattern("k|kelvin"), 1, -273.15)
METRES = WeatherUnit(mark("Metres"), r"\(m\)", 1000)

WIND = WeatherQuantity(
    "wind_ms",
    "WIND",
    mark("Wind speed"),
    (
        r"(?!.*\bdir).*(wind ?(speed|spd|vel)|\bwspd\b|风速|風速).*|sknt|sped",
        r"wind( (m s|ms|km ?h|mph|kn|kts?))?",
    ),
    (
        WeatherUnit(mark("m/s"), _M_PER_S),
        WeatherUnit(
            mark("km/h"),
            _build_token_pattern("km ?/? ?h(r|our)?|kph") + "|(公里|千米)/小?时",
            1 / 3.6,
        ),
        WeatherUnit(mark("Miles an hour"), _build_token_pattern("mp/?h|mi/h|sped"), 0.44704),
        WeatherUnit(
            mark("Knots"), _build_token_pattern("kn|kts?|knots?|sknt") + "|节", 1852 / 3600
        ),
        WeatherUnit(mark("Tenths of m/s"), _M_PER_S, 0.1),
    ),
    f"{_EXCLUDED}|daily",
)
DIRECTION = WeatherQuantity(
    "wind_from_deg",
    "DIRECTION",
    mark("Wind direction"),
    (r".*(wind ?(dir|from)|\bwdir\b|风向|風向).*|wd|drct",),
    (TENS_OF_DEGREES, DEGREES),
    f"{_EXCLUDED}|daily",
)
TEMPERATURE = WeatherQuantity(
    "temp_c",
    "TEMPERATURE",
    mark("Temperature"),
    (
        r"temp(erature)?\b.*|.*\b(air|dry ?bulb|outdoor|outside|2 ?m) temp(erature)?\b.*"
        r"|t2m\b.*|tmp[fc]|.*(气温|氣溫|温度).*",
        r".*\btemp(erature)?\b.*",
    ),
    (
        WeatherUnit(mark("°C"), f"{_CELSIUS}|^tmpc$"),
        WeatherUnit(
            mark("°F"), _build_token_pattern("f|degf|fahrenheit|tmpf") + "|华氏", 5 / 9, -160 / 9
        ),
        KELVIN,
        WeatherUnit(mark("Tenths of °C"), _CELSIUS, 0.1),
    ),
    rf"{_EXCLUDED}|daily|chill|dew|apparent|feel|soil|\bwet|indoor|inside|water|\bsea\b|skin"
    r"|ground|road|batter|sensor|logger|露点|体感|地表|地温|湿球|室内|土壤|路面",
)
PRECIPITATION = WeatherQuantity(
    "precip_mm",
    "PRECIPITATION",
    mark("Precipitation"),
    (
        r"(?!daily).*(precip|\bprcp\b|降水).*|tp|p01[im]",
        r"(?!daily).*(\brain(fall)?\b|降雨|雨量|雨强).*",
        r"daily ?(precip|rain).*",  # a running total
        r"weather|conditions?|天气(现象|状况)?",
    ),
    (
        WeatherUnit(mark("mm"), f"{_MM}|^p01m$"),
        WeatherUnit(
            mark("Inches"),
            _build_token_pattern("inch(es)?|in ?/ ?hr?|p01i") + r"|\(in\)| in$|英寸",
            25.4,
        ),
        WeatherUnit(mark("Tenths of mm"), _MM, 0.1),
        TEXT_DESCRIPTION,
        METRES,
    ),
    rf"{_METADATA}|{_OTHER_PERIOD}|\bmax|最大|precipitable|\btype\b|duration",
)
GUST = WeatherQuantity(
    "gust_ms",
    "GUST",
    mark("Gusts"),
    (rf".*({_GUST}).*|wpgt|i?10fg|fg10",),
    WIND.units,
    rf"{_METADATA}|{_OTHER_PERIOD}|daily|\bdir|time|风向|时间",
)
QUANTITIES = (WIND, DIRECTION, TEMPERATURE, PRECIPITATION, GUST)
