"""The algorithms that run the entire pipeline. Each builds a `Scenario` from its parameters."""
