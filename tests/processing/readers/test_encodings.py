import itertools
import locale
from unittest.mock import Mock

import pytest

from fire_patrol.solver import InputError
from fire_patrol.solver.readers.text.encoding import decode_file, detect_encoding

NAMES = {
    "gbk": "和平消防站 小白楼 劝业场 河东支队 滨海新区 塘沽 大港油田",
    "big5": "華山分隊 忠孝分隊 大安 松山 信義區 木柵 北投",
    "cp949": "관악소방서 영동 종로 마포 서초안전센터 잠실 여의도",
    "cp932": "丸の内 新宿消防署 渋谷 さくら出張所 品川 センター北 浅草",
    "euc_jp": "丸の内 新宿消防署 渋谷 さくら出張所 品川 センター北 浅草",
    "cp1251": "Пожарная Центральная Южное ПСЧ-12 Заречье Київська ОТРЯД",
    "koi8_r": "Пожарная Центральная Южное Северная Заречье Москва часть",
    "cp866": "Пожарная Центральная Южное Северная Заречье Москва часть",
    "cp1252": "Søborg Ålborg Næstved Rødovre Hørsholm Køge Tårnby",
    "windows-1252": "Hôpital Général Besançon Sèvres Nîmes Châtelet Créteil",
    "latin-1": "Peñalolén Bogotá Cádiz Málaga León Coruña Almería",
    "cp850": "München Köln Straße Süd Jülich Gräfelfing Fürth",
    "cp1250": "Łódź Śródmieście Gdańsk Białołęka Kraków Poznań Żoliborz",
    "windows-1250": "Plzeň Holešovice Modřany Smíchov Krč Strašnice Petřiny",
    "cp1253": "Αθήνα Πειραιάς Σταθμός Πάτρα Λάρισα Βόλος Χανιά",
    "cp1254": "Kadıköy Beşiktaş İtfaiye Şişli Üsküdar Bağcılar Sarıyer",
    "cp1255": "תחנת חיפה ירושלים מרכז נתניה אשדוד רמלה",
    "cp1256": "محطة الرياض الدفاع المدني جدة مركز الشمال",
    "cp1257": "Šiauliai Panevėžys Klaipėda Alytų Marijampolė Telšiai Plungė",
    "cp874": "สถานีดับเพลิง บางรัก ดุสิต พญาไท บางเขน ลาดพร้าว ธนบุรี",
}


def format_table(names):
    return "name,lon,lat\n" + "".join(f"{name},1.5,2.5\n" for name in names)


def survives_round_trip(names, encoding, user_encoding=""):
    """Return whether a table of `names`, saved in `encoding`, is decoded correctly."""
    raw = format_table(names).encode(encoding)
    return raw.decode(detect_encoding(raw, user_encoding)) == format_table(names)


@pytest.mark.parametrize("encoding", NAMES)
def test_lists_of_any_length_decode_correctly_with_their_encoding_set(encoding):
    names = NAMES[encoding].split()
    for subset in (names, *itertools.combinations(names, 2), *itertools.combinations(names, 3)):
        assert survives_round_trip(subset, encoding, encoding), subset


@pytest.mark.parametrize("encoding", ["gbk", "cp1252", "windows-1252", "latin-1"])
def test_gbk_and_windows_1252_need_no_setting(encoding):
    assert survives_round_trip(NAMES[encoding].split(), encoding)


def test_short_gbk_lists_need_no_setting():
    names = NAMES["gbk"].split()
    for subset in (*itertools.combinations(names, 2), *itertools.combinations(names, 3)):
        assert survives_round_trip(subset, "gbk"), subset


def test_one_non_ascii_row_in_a_long_table_determines_the_encoding():
    assert survives_round_trip(["North"] * 20_000 + ["München"] + ["South"] * 20_000, "cp1252")


def test_the_system_code_page_needs_no_setting(monkeypatch):
    names = NAMES["cp1251"].split()
    with pytest.raises(InputError) as error:
        survives_round_trip(names, "cp1251")
    assert (error.value.code, str(error.value).parameter) == ("encoding_not_detected", "ENCODING")
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1251")
    assert survives_round_trip(names, "cp1251")


@pytest.mark.parametrize("names", [["Süd"], ["和平消防站"], ["Пожарная", "часть"]])
def test_an_invalid_byte_in_utf8_is_replaced_with_a_warning(names):
    log = Mock()
    text = decode_file("\n".join(names).encode() + b"\nNord\xe9,1", "a.csv", log)
    assert text.splitlines() == [*names, "Nord\ufffd,1"]
    assert log.warn.call_args.args[0].values["rows"] == str(len(names) + 1)


def test_explicit_encoding_is_validated_and_overridden_by_valid_utf8():
    assert detect_encoding("和平".encode(), "Windows-1251") == "utf-8"
    assert detect_encoding("和平".encode("gbk"), " gb2312") == "gb18030"
    with pytest.raises(InputError, match="'base64' is not an encoding"):
        detect_encoding(b"a", "base64")
