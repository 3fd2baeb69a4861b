"""From raw S-parameters to a small-signal model: de-embedding, direct extraction and refinement."""
