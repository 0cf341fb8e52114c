"""Read users' tables without QGIS, so that the plugin and the command line share one reader."""
