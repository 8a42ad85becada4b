"""Model and data set cards. Private: used by `pirhdy_hf`."""

from .render import dataset_card, model_card

__all__ = ["dataset_card", "model_card"]
