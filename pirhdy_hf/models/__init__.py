"""The models, each in a folder with its configuration, modeling and tokenization."""

# Importing transformers registers the modules of this folder, so none of them may be half imported by then.
import transformers  # noqa: F401
