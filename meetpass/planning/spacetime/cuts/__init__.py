"""The cuts that tighten the relaxation, and their separation."""
