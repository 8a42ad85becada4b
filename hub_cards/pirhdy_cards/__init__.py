"""Model, data set and Space cards. Private: used by `pirhdy_hf`."""

from .render import dataset_card, model_card, space_card

__all__ = ["dataset_card", "model_card", "space_card"]
