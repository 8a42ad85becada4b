"""The protocols by which checkpoints are measured."""
