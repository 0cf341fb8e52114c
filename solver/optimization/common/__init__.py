"""The interface shared by all problem types."""
