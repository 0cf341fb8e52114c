"""Route enumeration and feasibility checks that the problem types share."""
