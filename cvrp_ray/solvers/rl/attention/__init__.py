"""The default model: a transformer encoder, and a light decoder that scores a shortlist."""
