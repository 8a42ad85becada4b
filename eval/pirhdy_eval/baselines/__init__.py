"""The paper's baselines, trained here."""
