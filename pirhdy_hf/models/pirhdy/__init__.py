"""The paper's model, which reads four bars of one voice at a time."""
