"""The Processing algorithms, one per module and grouped as in the Toolbox, and their pipeline."""
