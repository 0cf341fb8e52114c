"""A pytest plugin that runs the wizard on real PyQt6, beside a `qgis.core` built for Qt5.

`qgis.PyQt` resolves to PyQt6 in the wizard and its tests, and stays PyQt5 everywhere else. That
tests the wizard's own Qt calls. It does not test QGIS 4, or the Qt calls under processing/.
scripts/test_qt6.sh loads this plugin.
"""

import builtins
import functools
from pathlib import Path
from types import SimpleNamespace

import PyQt6
import pytest
from PyQt5 import QtCore as QtCore5
from PyQt5 import sip as sip5
from PyQt6 import QtCore, QtGui, QtWidgets, sip
from qgis import gui
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem

ROOT = Path(__file__).resolve().parents[1]
QT6_PATHS = [
    ROOT / path
    for path in ("ui/wizard", "tests/ui/wizard", "tests/wizard_driver.py", "scripts/desktop")
]
# These pass their QtGui values to QGIS.
QT5_GUI_MODULES = {"fire_patrol.ui.wizard.project.markers"}
# Test name: why it cannot run with both versions of Qt in one process.
DESELECTED = {}

original_import = builtins.__import__


class FileWidget(QtWidgets.QLineEdit):
    """Replaces `QgsFileWidget`, which a Qt6 layout cannot hold."""

    fileChanged = QtCore.pyqtSignal(str)
    StorageMode = gui.QgsFileWidget.StorageMode
    splitFilePaths = staticmethod(gui.QgsFileWidget.splitFilePaths)

    def __init__(self):
        super().__init__()
        self.textChanged.connect(self.fileChanged)

    def filePath(self):
        return self.text()

    def setFilePath(self, path):
        self.setText(path)

    def setFilter(self, _):
        pass

    def setStorageMode(self, _):
        pass


class ProjectionWidget(QtWidgets.QWidget):
    """Replaces `QgsProjectionSelectionWidget`, which a Qt6 layout cannot hold."""

    crsChanged = QtCore.pyqtSignal(object)
    CrsOption = gui.QgsProjectionSelectionWidget.CrsOption

    def __init__(self):
        super().__init__()
        self._crs = QgsCoordinateReferenceSystem()

    def crs(self):
        return self._crs

    def setCrs(self, crs):
        if crs != self._crs:
            self._crs = crs
            self.crsChanged.emit(crs)

    def setOptionVisible(self, *_):
        pass

    def setNotSetText(self, _):
        pass


class Application:
    """`QgsApplication` with empty Qt6 icons, since a Qt6 widget cannot show a Qt5 icon."""

    def __getattr__(self, name):
        return create_empty_icon if name == "getThemeIcon" else getattr(QgsApplication, name)


def create_empty_icon(_):
    return QtGui.QIcon()


def delete_object(qt_object):
    (sip5 if isinstance(qt_object, sip5.simplewrapper) else sip).delete(qt_object)


def declare_slot(*types):
    """Replace PyQt6's `pyqtSlot`, whose signature object crashes PyQt5's `connect`.

    Qt5 cannot disconnect a deleted Qt6 receiver, so the slot ignores calls after the deletion.
    """

    def decorate(method):
        @functools.wraps(method)
        def call_slot(self, *arguments):
            return None if sip.isdeleted(self) else method(self, *arguments[: len(types)])

        return call_slot

    return decorate


REPLACEMENTS = {
    "qgis.PyQt": {"sip": SimpleNamespace(delete=delete_object, isdeleted=sip.isdeleted)},
    "qgis.PyQt.QtCore": {"pyqtSlot": declare_slot},
    "qgis.gui": {"QgsFileWidget": FileWidget, "QgsProjectionSelectionWidget": ProjectionWidget},
    "qgis.core": {
        "QgsApplication": Application(),
        "QgsMapLayerModel": SimpleNamespace(iconForLayer=create_empty_icon),
    },
    "qgis": {"utils": SimpleNamespace(iface=None)},  # its Qt5 window cannot be a Qt6 parent
}


@functools.cache
def is_qt6_file(filename):
    """Return whether `filename` is under one of `QT6_PATHS`."""
    return any(Path(filename).resolve().is_relative_to(path) for path in QT6_PATHS)


def redirect_import(name, globals=None, locals=None, fromlist=(), level=0):
    """Resolve `qgis.PyQt` to PyQt6 for importers under `QT6_PATHS`.

    This function replaces `builtins.__import__`.
    """
    importer = (globals or {}).get("__name__")
    filename = (globals or {}).get("__file__")
    if not (fromlist and filename and is_qt6_file(filename)):
        return original_import(name, globals, locals, fromlist, level)
    stays_qt5 = name == "qgis.PyQt.QtGui" and importer in QT5_GUI_MODULES
    target = name if stays_qt5 else name.replace("qgis.PyQt", "PyQt6")
    module = original_import(target, globals, locals, fromlist, level)
    if name not in REPLACEMENTS:
        return module
    return SimpleNamespace(**{key: getattr(module, key) for key in fromlist} | REPLACEMENTS[name])


def bridge_signals():
    """Let a Qt5 signal connect to a Qt6 signal, and be the `sender` of a Qt6 slot."""
    connect, get_sender, qt5_object = (
        QtCore5.pyqtBoundSignal.connect,
        QtCore.QObject.sender,
        QtCore5.QObject(),
    )

    def connect_across_versions(signal, slot, *arguments, **keywords):
        receiver = slot.emit if isinstance(slot, QtCore.pyqtBoundSignal) else slot
        return connect(signal, receiver, *arguments, **keywords)

    QtCore5.pyqtBoundSignal.connect = connect_across_versions
    QtCore.QObject.sender = lambda self: qt5_object.sender() or get_sender(self)


def bridge_event_loops(application):
    """Make each version's event loop process the other's events too."""
    process_qt5_events = QtCore5.QCoreApplication.processEvents

    def process_all_events():
        process_qt5_events()
        application.processEvents()

    def poll_qt5_events():
        QtCore.QTimer.singleShot(2, poll_qt5_events)  # first, since an event may open a modal loop
        process_qt5_events()

    QgsApplication.processEvents = staticmethod(process_all_events)
    poll_qt5_events()


@pytest.fixture(scope="session", autouse=True)
def qt6_application(qgis_app):
    """Create the Qt6 application, and bridge its signals and event loop to Qt5's."""
    # The environment's qt.conf names the plugins of Qt5.
    QtCore.QCoreApplication.setLibraryPaths([str(Path(PyQt6.__file__).parent / "Qt6/plugins")])
    application = QtWidgets.QApplication(["qt6"])
    bridge_signals()
    QtCore.QThreadPool.globalInstance().setExpiryTimeout(-1)  # as plugin.py does for Qt5's pool
    bridge_event_loops(application)
    from fire_patrol.ui.wizard.dock import WizardDock

    assert issubclass(WizardDock, QtWidgets.QDockWidget), "the wizard was imported with PyQt5"
    return application


def pytest_configure():
    builtins.__import__ = redirect_import


def pytest_collection_modifyitems(config, items):
    deselected = [item for item in items if item.originalname in DESELECTED]
    config.hook.pytest_deselected(items=deselected)
    items[:] = [item for item in items if item not in deselected]


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"PyQt {QtCore.PYQT_VERSION_STR}, Qt {QtCore.qVersion()}")
    for name, reason in DESELECTED.items():
        terminalreporter.write_line(f"Not run on Qt6: {name}: {reason}")
