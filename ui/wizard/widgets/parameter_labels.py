"""The labels and locations by which the wizard's messages refer to parameters."""

from __future__ import annotations

from dataclasses import dataclass

from ....i18n import tr
from ....processing.parameters import planning, standby

# The parameters of each section of a problem file, by the solver's key.
_SECTIONS = {
    "drone": planning.DRONE,
    "costs": planning.COSTS,
    "weights": planning.OBJECTIVE,
    "rules": planning.RULES,
    "budget": planning.BUDGET,
    "standby": standby.RULES,
}


@dataclass(frozen=True)
class ParameterLocation:
    """A parameter's translated `label`, and the translated `ui_path` of its page and section."""

    label: str
    ui_path: str

    def __str__(self) -> str:
        return tr("'{label}' in {place}", label=self.label, place=self.ui_path)

    def format_reference(self, preceding_text: str) -> str:
        """Return the location in parentheses, with the label unless `preceding_text` ends in it."""
        label = self.label.casefold()
        label_without_unit = label.partition(" (")[0].partition("（")[0]
        if preceding_text.rstrip("'’”").casefold().endswith((label, label_without_unit)):
            return tr(" (in {place})", place=self.ui_path)
        return tr(" ('{label}' in {place})", label=self.label, place=self.ui_path)


def list_parameter_ids(reference: str) -> list[str]:
    """Return the ids that `reference` may denote: it is an id, or a key such as `drone.speed_kmh`.

    A key without its section can have several, as `drones` has `BUDGET_DRONES` and `DRONES`.
    """
    if not reference.islower():
        return [reference]
    section, _, key = reference.rpartition(".")
    ids = [
        params[key].name
        for name, params in _SECTIONS.items()
        if key in params and section in ("", name)
    ]
    return ids or [key.upper()]
