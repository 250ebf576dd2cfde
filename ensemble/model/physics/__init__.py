"""The model's rules, each written once for all samplers."""
