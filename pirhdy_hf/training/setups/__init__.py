"""What a recipe trains: the model, its tokenizer and its batches, made ready for the loop."""
