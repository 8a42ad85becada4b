"""Files, folders and archives, and the worker processes that read them."""
