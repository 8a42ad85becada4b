"""The layers of the paper's model, from the token network to the genre head."""
