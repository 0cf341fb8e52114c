"""The dock wizard, which runs the same algorithms as the Toolbox."""
