import zoneinfo
from datetime import datetime, timedelta

import pytest

from fire_patrol.solver.readers.incidents import time_zones


@pytest.fixture(autouse=True)
def empty_zone_cache():
    time_zones._open_zone_database.cache_clear()
    yield
    time_zones._open_zone_database.cache_clear()


def test_zone_comes_from_the_standard_library():
    assert time_zones.load_time_zone("new york") is zoneinfo.ZoneInfo("America/New_York")


@pytest.mark.filterwarnings("ignore:The `dateutil.zoneinfo` module")
def test_zone_comes_from_dateutil_if_the_standard_library_has_none(monkeypatch):
    if not pytest.importorskip("dateutil.zoneinfo").get_zonefile_instance().zones:
        pytest.skip("this dateutil bundles no zones, as in Debian")
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    zone = time_zones.load_time_zone("new york")
    assert type(zone).__module__.startswith("dateutil")
    assert zone.utcoffset(datetime(2026, 7, 1)) == timedelta(hours=-4)
