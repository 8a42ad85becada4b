"""Building, labelling and reading data sets. Nothing here knows of models or batches."""
