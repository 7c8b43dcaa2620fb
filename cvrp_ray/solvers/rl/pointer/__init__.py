"""The paper's model, a pointer network after Nazari et al."""
