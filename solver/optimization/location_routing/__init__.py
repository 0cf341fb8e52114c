"""Location-routing: meet every demand at minimum cost, as in the original study."""
