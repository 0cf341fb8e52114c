"""Parse dates that name their month, in six languages, with dateutil."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime

from dateutil.parser import parser, parserinfo

# The months in English, German, French, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro",
    "february februar février fevrier febrero febbraio fevereiro",
    "march märz maerz mrz mars marzo março marco",
    "april avril abril aprile",
    "may mai mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_DEFAULT_DATE = datetime(100, 1, 1)  # the first of the month, in a year that no record has


class _MultilingualParserInfo(parserinfo):
    """dateutil's settings, with `_MONTH_NAMES` and their abbreviations."""

    MONTHS = [
        tuple(
            name[:length]
            for name in names.split()
            for length in range(3, len(name) + 1)
            if name[:length] != "jui"  # juin or juillet
        )
        for names in _MONTH_NAMES
    ]

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Return `year` unexpanded, as dateutil's pivot moves with today's date. 0 is 2000."""
        return year or 2000


_PARSER_INFO = _MultilingualParserInfo()


def parse_date(tokens: Sequence[str], numbers: Sequence[str], is_year_first: bool) -> date:
    """Return the date whose month is among `tokens`, and whose day and year are `numbers`.

    A two-digit year is returned as it is, and a missing one as 100. `is_year_first` applies if both
    numbers could be the day. Raise `ValueError` if the parts are not a date.
    """
    months = list(filter(_PARSER_INFO.month, tokens))
    # dateutil would take a third or a longer number for a time of day.
    if not months or not 1 <= len(numbers) <= 2 or max(map(len, numbers)) > 4:
        raise ValueError(tokens)
    # Take the last: "mar" also abbreviates Tuesday in French and Spanish.
    text = " ".join([numbers[0], months[-1], *numbers[1:]])
    timestamp: datetime = parser(_PARSER_INFO).parse(text, _DEFAULT_DATE, yearfirst=is_year_first)
    return timestamp.date()
