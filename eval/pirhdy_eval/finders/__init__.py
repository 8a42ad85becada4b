"""Training the tokenizer's key and melody finders."""
