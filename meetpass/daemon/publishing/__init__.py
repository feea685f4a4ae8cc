"""A plan's way out: its changes in words, its JSON, its number, and its topics."""
