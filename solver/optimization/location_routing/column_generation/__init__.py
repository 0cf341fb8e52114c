"""The route pool: enumerate or generate routes, bound their LP, and recombine them."""
