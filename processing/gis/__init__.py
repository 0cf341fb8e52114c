"""QGIS and GDAL primitives: parameters, feedback, CRSs, grids, tables and layer files."""
