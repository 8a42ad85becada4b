"""How the rankers score a pair of phrases, and their losses."""
