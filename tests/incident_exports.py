"""Writers of incident tables in the formats that fire services' systems export."""

import csv
import datetime as dt
import zipfile

import openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904

_CHINESE_DATE_FORMAT_ID = 31  # built into Excel, but unknown to openpyxl


def write_csv(path, header, rows, encoding="utf-8", separator=","):
    """Write `header` and `rows` to a CSV file, and return `path`."""
    with path.open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream, delimiter=separator).writerows([header, *rows])
    return path


def write_xlsx(path, header, rows, date_format="yyyy/m/d h:mm:ss", from_1904=False, title=""):
    """Write `header` and `rows` to a workbook, and return `path`.

    `date_format` is the number format of timestamps. `from_1904` selects the 1904 date system, and
    `title` adds a row above the header.
    """
    workbook = openpyxl.Workbook()
    if from_1904:
        workbook.epoch = CALENDAR_MAC_1904
    sheet = workbook.active
    sheet.title = "记录"
    for row in [[title], header, *rows] if title else [header, *rows]:
        sheet.append(list(row))
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f":  # text that starts with "="
                cell.data_type = "s"
            elif type(cell.value) is dt.datetime:
                cell.number_format = date_format
            elif type(cell.value) is dt.date:
                cell._style.numFmtId = _CHINESE_DATE_FORMAT_ID
    workbook.save(path)
    return path


def replace_in_workbook(path, old, new):
    """Replace the bytes `old` with `new` in the XML of the workbook at `path`."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))
