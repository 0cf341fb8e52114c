"""Solutions and events that all stages of the location-routing search use."""
