"""The provider's entry on Processing's options page."""

from __future__ import annotations

from typing import Any

from ..i18n import tr
from .worker.profile import PYTHON_SETTING


def add_options(provider: Any) -> None:
    """Add the solver's interpreter setting to the options of `provider`."""
    if config := _import_processing_config():
        config.ProcessingConfig.settingIcons[provider.name()] = provider.icon()
        label = tr("The solver's Python (empty: find it)")
        value_type = config.Setting.STRING
        setting = config.Setting(provider.name(), PYTHON_SETTING, label, "", valuetype=value_type)
        config.ProcessingConfig.addSetting(setting)
        setting.read()


def remove_options(provider: Any) -> None:
    """Remove the setting that `add_options` added."""
    if config := _import_processing_config():
        config.ProcessingConfig.settings.pop(PYTHON_SETTING, None)
        config.ProcessingConfig.settingIcons.pop(provider.name(), None)


def _import_processing_config() -> Any:
    """Return Processing's config module, or None in a script without the Processing plugin."""
    try:
        from processing.core import ProcessingConfig
    except ImportError:
        return None
    return ProcessingConfig
