"""Access to the QGIS project: its layers, their directories, and input suggestions."""
