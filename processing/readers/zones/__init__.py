"""Parsers for published no-fly zone formats. A zone that cannot be parsed is an error."""
