"""Writes the start of wide-ranker.yaml: `pirhdy-gh-v2` with a second GRU layer, and a new, wider comparer."""

from pirhdy_hf import PiRhDyConfig, PiRhDyForAccompaniment, PiRhDyTokenizer

START, OUTPUT = "pirhdy-gh-v2", "runs/gh-wide"

if __name__ == "__main__":
    old = PiRhDyForAccompaniment.from_pretrained(START)
    settings = old.config.to_dict() | {"comparer_size": 64, "num_rnn_layers": 2}
    new = PiRhDyForAccompaniment(PiRhDyConfig(**settings))
    kept = {name: value for name, value in old.state_dict().items() if ".comparer." not in name}
    new.load_state_dict(kept, strict=False)
    new.save_pretrained(OUTPUT)
    PiRhDyTokenizer.from_pretrained(START).save_pretrained(OUTPUT)
