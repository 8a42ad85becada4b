"""From inputs to vectors in batches, with one encoder for each type of model."""
