"""User interfaces: the dock wizard, the Toolbox extensions and the command line."""
