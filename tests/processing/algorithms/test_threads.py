"""Algorithms must not destroy, in a background thread, QObjects that PyQt monitors.

PyQt monitors each QObject that C++ created and Python has wrapped. If one is destroyed in another
thread, the main thread is notified late, and then invalidates whichever wrapper has reused its
address.
"""

import gc

from builders import RecordingFeedback, create_layer, make_box_wkt, wait_until
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEvent, QObject, QThread


class CrossThreadDeletionCounter(QObject):
    """A context manager that counts the queued destruction notifications sent to PyQt's monitor."""

    count = 0

    def __enter__(self):
        gc.collect()
        QgsApplication.processEvents()
        QgsApplication.instance().installEventFilter(self)
        return self

    def __exit__(self, *_):
        QgsApplication.processEvents()
        QgsApplication.instance().removeEventFilter(self)

    def eventFilter(self, receiver, event):
        queued = event.type() == QEvent.Type.MetaCall
        self.count += queued and receiver.metaObject().className() == "PyQtMonitor"
        return False


def test_cross_thread_deletion_is_detected(provider):
    class DeletingThread(QThread):
        def run(self):
            QgsVectorLayer("Point", "", "memory").dataProvider()

    with CrossThreadDeletionCounter() as deletions:
        thread = DeletingThread()
        thread.start()
        thread.wait()
    assert deletions.count == 1


def test_full_plan_in_a_thread_causes_no_cross_thread_deletion(
    provider, sample_city_inputs, tmp_path
):
    background = create_layer("Polygon", [make_box_wkt(0, 0, 9000, 9000)])
    inputs = sample_city_inputs | {
        "BACKGROUND": background,
        "ITERATIONS": 0,
        "OUTPUT": str(tmp_path),
    }
    context, feedback, statuses = QgsProcessingContext(), RecordingFeedback(), []
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById("firepatrol:fullplan")
    with CrossThreadDeletionCounter() as deletions:
        task = QgsProcessingAlgRunnerTask(algorithm, inputs, context, feedback)
        task.executed.connect(lambda successful, _: statuses.append(successful))
        QgsApplication.taskManager().addTask(task)
        wait_until(lambda: statuses)
    assert (statuses, deletions.count) == ([True], 0)
