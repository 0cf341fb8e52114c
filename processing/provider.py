"""The `firepatrol` Processing provider."""

from __future__ import annotations

from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtCore import pyqtSlot
from qgis.PyQt.QtGui import QIcon

from ..i18n import tr
from .algorithms.common.algorithm import ICON, Algorithm
from .algorithms.data.convert_chinese import ConvertChinese
from .algorithms.data.demo_city import DemoCity
from .algorithms.data.import_incidents import ImportIncidents
from .algorithms.data.import_osm import ImportOsm
from .algorithms.data.import_points import ImportPoints
from .algorithms.data.import_weather import ImportWeather
from .algorithms.models import MODELS, BundledModel
from .algorithms.operations.compare_plans import ComparePlans
from .algorithms.operations.export_missions import ExportMissions
from .algorithms.operations.export_plan import ExportPlan
from .algorithms.operations.report import Report
from .algorithms.operations.sensitivity import Sensitivity
from .algorithms.operations.timetable import Timetable
from .algorithms.planning.check_plan import CheckPlan
from .algorithms.planning.plan_network import PlanNetwork
from .algorithms.risk.natural_breaks import NaturalBreaks
from .algorithms.risk.patrol_grid import PatrolGrid
from .algorithms.risk.risk_overlay import RiskOverlay
from .algorithms.setup.diagnostics import Diagnostics
from .algorithms.setup.install_ortools import InstallOrTools
from .options import add_options, remove_options
from .pipeline import INDICATORS
from .workflows.full_plan import FullPlan
from .workflows.plan_standby import PlanStandby
from .workflows.run_scenario import RunScenario

ID = "firepatrol"
ALGORITHMS: tuple[type[Algorithm], ...] = (
    ImportPoints,
    ImportIncidents,
    ImportWeather,
    ImportOsm,
    ConvertChinese,
    DemoCity,
    *INDICATORS,
    NaturalBreaks,
    RiskOverlay,
    PatrolGrid,
    FullPlan,
    PlanStandby,
    RunScenario,
    PlanNetwork,
    CheckPlan,
    Timetable,
    ExportMissions,
    Sensitivity,
    Report,
    ComparePlans,
    ExportPlan,
    InstallOrTools,
    Diagnostics,
)


class Provider(QgsProcessingProvider):
    """Registers the plugin's algorithms and bundled models with Processing."""

    def id(self) -> str:
        """Return the provider ID that prefixes its algorithms' IDs."""
        return ID

    def name(self) -> str:
        """Return the provider's translated display name."""
        return tr("Fire Patrol Planner")

    def icon(self) -> QIcon:
        """Return the plugin's icon for the Processing toolbox."""
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def load(self) -> bool:
        """Configure GDAL, register the options, and wait for this provider's registration."""
        # QGIS probes each input with GDAL, which would cache a .gz file's size beside it.
        gdal.SetConfigOption("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO")
        add_options(self)
        QgsApplication.processingRegistry().providerAdded.connect(self._on_provider_added)
        return True

    def unload(self) -> None:
        """Remove the provider's options from the Processing settings."""
        remove_options(self)

    @pyqtSlot(str)
    def _on_provider_added(self, provider_id: str) -> None:
        """Load the algorithms once this provider is registered.

        A model can resolve its steps, and so its outputs, only after the registration.
        """
        if provider_id == ID:
            self.refreshAlgorithms()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for name in MODELS:
            self.addAlgorithm(BundledModel(name))
