"""Maps and charts, rendered without QGIS's layouts, which are not safe off the main thread."""
