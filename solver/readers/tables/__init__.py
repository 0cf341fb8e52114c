"""Parse delimited text into rows, and find each row's position."""
