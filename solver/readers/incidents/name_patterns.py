"""Classify column names and incident type names by regular expressions.

The patterns of each role are in descending order of priority. Columns that match the same pattern
are told apart only by their values.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

TYPE_SELECTION_FIELD = "type_chosen"  # in imported incidents: whether the user selected types

_DATE_OR_TIME = r"date|time|\bdt\b|\btm\b|dttm|datum|zeit|fecha|\bhora|heure"
_DATE_OR_TIME += "|日期|时间|時間|时刻|日時|年月日|時刻|일시|일자|시각"
_ALARM = r"alarm|\bcall(?!er| ?back)|receiv|接警|报警|報案|受理|立案|覚知|신고|접수"
_EVENT = r"report|creat|notif|incident|\binc\b|event|occur|\bfire|\bacq|einsatz"
_EVENT += "|起火|发生|發生|火灾|警情|案件|出火|발생"
# In "dispatch time call create", the first word names the system that recorded the call.
_DISPATCH = r"(dispatch|\bdisp\b|assigned|mobili[sz]|调派|调度|派警|派遣|下达|指令|지령)"
_DISPATCH += rf"(?!.*({_ALARM}))"
_CALL_ARRIVAL = "call arriv"  # usually when the phone rang
_ARRIVAL = r"arriv|on ?scene|attendance|eintreff|llegada|chegada|到场|到达|到達|抵达|現着|도착"
_RESPONSE = r"respon(se)? ?(time|m\b|min|sec|s\b)|响应时"
_ENGINE = r"engine|pump|中队|消防车|消防救援站|主战"
_OTHER_RESPONDER = (
    r"second (pump|engine|unit)|2nd|last|hospital|\bems\b|ambulance|police|community"
    "|微站|微型|社区|增援"
)
_OTHER_TIME = (
    r"respon|clos|clear|\bend|control|\bcont\b|updat|modif|edit|\bload|as of|\bleft|avail"
    r"|transport|hospital|travel|turnout|watch|birth|\bdob\b|\bzone"
    "|结束|归队|返回|扑灭|控制|熄灭|更新|修改|用时|时长|出生|生日"
)
_NOT_ALARM_TIME = f"{_ARRIVAL}|{_OTHER_TIME}"
_TYPE = r"\btyp|categor|classif|\bclass\b|nature|\bgroupe?\b|\btipo|stichwort"
_TYPE += "|类型|类别|類型|類別|種別|종별|유형"
_CALL = r"incident|\binc\b|\bcall|event|\bcase\b|\bcad\b|einsatz"
_CALL += "|警情|案件|接警|报警|灾害|灾情|事件|火灾|火警"
_NUMBER = r"\b(id|no|nr|nbr|num|number|key|ref)\b|nummer|编号|单号|編號|案号|番号|번호"
_OTHER_ENTITY = (
    r"unit|apparatus|vehicle|station|property|building|alarm (system|type)|geo|location|street"
    r"|address|phone|caller|车辆|场所|建筑|电话"
)
_PATTERNS = {
    "date_field": (
        rf"(?=.*({_ALARM}))({_ALARM}|received|{_DATE_OR_TIME}|stamp|local|utc|of|at| )+",
        rf"(?!.*({_NOT_ALARM_TIME}|{_DISPATCH}))(.*({_ALARM})|(?=.*({_EVENT})).*({_DATE_OR_TIME})).*"
        rf"|({_DATE_OR_TIME}|stamp|local|utc| )+",
        rf"(?!.*({_NOT_ALARM_TIME})).*({_DATE_OR_TIME}).*|.*{_CALL_ARRIVAL}.*",
        rf"(?!.*({_NOT_ALARM_TIME})).*",
    ),
    "dispatch_field": (rf"(?!.*({_NOT_ALARM_TIME}|{_OTHER_RESPONDER})).*{_DISPATCH}.*",),
    "type_field": (
        r"(incident|final incident|call|event) ?(group|type)|(警情|案件|灾害|灾情|事件)(类型|类别)",
        rf"(?!.*({_OTHER_ENTITY}|initial))(?=.*({_CALL})).*({_TYPE}).*|primary situation|problem"
        r"|type|typ|tipo|category|nature|kind|class|类型|类别|類型|類別|種別|einsatzart",
        rf"(?!.*({_OTHER_ENTITY})).*({_TYPE}).*",
    ),
    "id_field": (
        rf"(?!.*({_OTHER_ENTITY}|\bof\b|calls|{_TYPE})).*(incident|\binc\b|警情|案件).*({_NUMBER}).*",
        rf"(?!.*({_OTHER_ENTITY}|\bof\b|calls|{_TYPE})).*({_CALL}|\bfire|\brun).*({_NUMBER}).*",
        rf"incident|{_NUMBER}",
    ),
    "response_field": (
        rf"(?!.*({_OTHER_RESPONDER}))(?=.*({_ENGINE})).*({_ARRIVAL}).*",
        rf"(?!.*({_OTHER_RESPONDER}|{_CALL_ARRIVAL})).*({_ARRIVAL}).*|response"
        rf"|(?!.*({_OTHER_RESPONDER}|dispatch|valid|date|\bdt)).*({_RESPONSE}).*",
        rf".*{_CALL_ARRIVAL}.*",
    ),
    "department": (
        r".*(fdid|\bfd\b|depart|\bdept|agency|brigade|jurisdiction|authority|county|\bstate\b"
        r"|station|feuerwehr|总队|支队|大队|中队|机构|单位|本部|소방서).*",
    ),
}
_PATTERNS["time_field"] = _PATTERNS["date_field"]
_FIRE = r"fire|blaze|brand|feuer|incendi|\bfeu\b|火|화재|^1\d\d\b"  # NFIRS numbers its fires 1xx
_NOT_FIRE = (
    r"alarm|false|\b(no|non|not)[ -](a )?fire|drill|watch|detector|firework|firearm|assist|investig"
    r"|melde|误报|虚警|假警|非火|演练|^[2-9]\d\d\b"
)
# Other call types. A type that matches neither this nor _NOT_FIRE could be a fire.
_OTHER_CALL = (
    r"medic|\bems\b|ambulan|cardiac|rescue|accident|collision|crash|\bmv[ac]\b|hazmat|hazardous"
    r"|flood|lock ?(out|in)|elevator|special service|service call|good intent"
    r"|rettung|hilfeleist|unfall|secours|rescate|救援|救助|抢险|急救|救護|救急|交通事故|구조|구급"
)


def normalize_name(name: str) -> str:
    """Return `name` in lower case, with camelCase and punctuation split by single spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFKC", name))
    return spaced.casefold().strip()


def score_field_name(field: str, role: str) -> int:
    """Return the priority of the name `field` for `role`, or 0 if it is no candidate.

    `role` is one of `FIELD_ROLES`, or "department".
    """
    name = normalize_name(field)
    patterns = () if is_type_selection_field(field) else _PATTERNS[role]
    return next((len(patterns) - i for i, p in enumerate(patterns) if re.fullmatch(p, name)), 0)


def is_date_or_time_field(field: str) -> bool:
    """Return whether the name `field` declares a date or a time, which may then be a number."""
    return bool(re.search(f"{_DATE_OR_TIME}|^alarm$", normalize_name(field)))


def is_arrival_field(field: str) -> bool:
    """Return whether the name `field` denotes an arrival, as opposed to a response time."""
    return bool(re.search(_ARRIVAL, normalize_name(field)))


def is_incident_number(field: str) -> bool:
    """Return whether `field` names an incident's number, as opposed to a row's, such as `id`."""
    return any(
        re.fullmatch(pattern, normalize_name(field)) for pattern in _PATTERNS["id_field"][:-1]
    )


def is_type_selection_field(field: str) -> bool:
    """Return whether `field` is `TYPE_SELECTION_FIELD`, or its first 10 characters."""
    # a shapefile truncates names to 10 characters
    return field in (TYPE_SELECTION_FIELD, TYPE_SELECTION_FIELD[:10])


def is_utc_field(field: str) -> bool:
    """Return whether the name `field` implies UTC, as a satellite's acquisition time does."""
    return bool(re.search(r"\b(utc|gmt|zulu)\b|^acq time$", normalize_name(field)))


def infer_duration_unit(field: str) -> str:
    """Return "seconds" or "minutes" if the name `field` declares that unit, and "" otherwise."""
    if re.search(r"\b(s|secs?|seconds?)\b|秒", normalize_name(field)):
        return "seconds"
    return "minutes" if re.search(r"\b(m|mins?|minutes?)\b|分", normalize_name(field)) else ""


def is_satellite_table(fields: Sequence[str]) -> bool:
    """Return whether `fields` are those of a table of satellite fire detections."""
    names = set(map(normalize_name, fields))
    return "acq date" in names and bool(names & {"satellite", "frp", "instrument", "confidence"})


def is_fire_type(type_name: str) -> bool:
    """Return whether `type_name` denotes a fire, excluding false alarms, drills and the like."""
    name = normalize_name(type_name)
    return bool(re.search(_FIRE, name)) and not re.search(_NOT_FIRE, name)


def is_other_call_type(type_name: str) -> bool:
    """Return whether `type_name` denotes an incident that is not a fire."""
    match = re.search(f"{_NOT_FIRE}|{_OTHER_CALL}", normalize_name(type_name))
    return bool(match) and not is_fire_type(type_name)
