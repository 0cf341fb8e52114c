"""An algorithm for each indicator."""
