import subprocess
import sys

from conftest import ROOT

_SCRIPT = """
import time
from qgis.PyQt.QtCore import QRunnable, QThreadPool
from headless import start_qgis

pool = QThreadPool.globalInstance()
pool.setExpiryTimeout(50)  # in place of half a minute
with start_qgis():
    from qgis.core import QgsCoordinateReferenceSystem
    from fire_patrol.processing.gis.crs import to_wgs84

    class Work(QRunnable):
        def run(self):
            position = to_wgs84(QgsCoordinateReferenceSystem("EPSG:32656"), 500_000, 0)
            print(position and round(position.x()), flush=True)

    for _ in range(2):
        pool.start(Work())
        while pool.activeThreadCount():
            time.sleep(0.01)
        QgsCoordinateReferenceSystem("EPSG:32656").toWkt()  # the map uses it too
        time.sleep(0.5)
"""


def test_crs_created_in_a_pool_thread_works_after_the_thread_expiry_timeout():
    process = subprocess.run(
        [sys.executable, "-c", _SCRIPT], cwd=ROOT / "scripts", capture_output=True, text=True
    )
    assert process.stdout.split() == ["153", "153"], process.stderr
