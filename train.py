"""Start with `accelerate launch train.py RECIPE.yaml [--key value ...]`.

See docs/guides/pretraining.md.
"""

from pirhdy_hf.cli import train_main

if __name__ == "__main__":
    train_main()
