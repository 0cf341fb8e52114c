"""Scripts that drive the wizard inside QGIS desktop, and their launcher."""
