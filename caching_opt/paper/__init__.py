"""The paper's ten experiments."""
