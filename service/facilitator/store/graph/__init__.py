"""A market as numbers: pulling it, its digests, and the arrays that the engine reads."""
