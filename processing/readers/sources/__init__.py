"""Feature sources: a map layer, a file, or rows in memory."""
