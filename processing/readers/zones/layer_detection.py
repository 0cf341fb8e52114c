"""Detect the project layers that probably hold no-fly zones, so that none is overlooked."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsVectorLayer

_ZONE_LAYER_NAME = re.compile(
    r"no.?fly|nfz|restrict|prohibit|geo.?(zone|fence)|air.?space|fly.?safe|ed.?(269|318)|openaip|"
    r"(uas|uav|drone).*(zone|area|map)|uasfm|(?<![a-z])(ctr|tfr|frz)(?![a-z])|flugverbot|"
    r"禁飞|限飞|禁飛|限航|禁航|空域|净空|電子圍欄|电子围栏|飛行禁止|비행금지",
    re.I,
)
_ZONE_FIELD_NAME = re.compile(
    r"(lower|upper).?(limit|val|ceil).*|uomDim.*|zoneAuth.*|apt1_.*|icao.?class|geofence.*|限高",
    re.I,
)


def is_likely_zone_layer(layer: Any) -> bool:
    """Return whether the name, file name or fields of `layer` suggest no-fly zones."""
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid() or not layer.featureCount():
        return False
    fields = layer.fields().names()
    if set(fields) - {"fid"} == {"buffer_m"}:  # the zones of an earlier plan
        return False
    file_name = (
        re.split(r"[/\\]", layer.source().split("|")[0])[-1]
        if layer.providerType() == "ogr"
        else ""
    )
    return bool(
        _ZONE_LAYER_NAME.search(f"{layer.name()} {file_name}")
        or any(map(_ZONE_FIELD_NAME.fullmatch, fields))
    )
