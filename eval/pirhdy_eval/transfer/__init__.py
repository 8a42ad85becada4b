"""How well an encoder helps on labelled sets that it has never seen."""
