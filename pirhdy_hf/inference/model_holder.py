"""The `model` and `tokenizer` of the embedder and the classifier."""

from typing import TYPE_CHECKING

from pirhdy_hf.models.network import Network, Stored

if TYPE_CHECKING:
    from pirhdy_hf.models.pretrained.modeling import BaseModel
    from pirhdy_hf.models.pretrained.tokenization import BaseTokenizer


class ModelHolder:
    """Works with a plain network until it is asked for the class of transformers, which is slow to import."""

    def __init__(self, model: Network, tokenizer: Stored) -> None:
        self._network, self._tokenizer = model.eval(), tokenizer

    @property
    def model(self) -> "BaseModel":
        """The model as a class of transformers. It is the one in use, so a change to it counts."""
        from pirhdy_hf.models.pretrained.wrapping import wrapped_model

        self._network = model = wrapped_model(self._network)
        return model

    @model.setter
    def model(self, model: Network) -> None:
        self._network = model

    @property
    def tokenizer(self) -> "BaseTokenizer":
        """Its tokenizer, as a class of transformers."""
        from pirhdy_hf.models.pretrained.wrapping import wrapped_tokenizer

        self._tokenizer = tokenizer = wrapped_tokenizer(self._tokenizer, self._network.config.model_type)
        return tokenizer

    @tokenizer.setter
    def tokenizer(self, tokenizer: Stored) -> None:
        self._tokenizer = tokenizer
