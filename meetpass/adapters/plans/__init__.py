"""The planners' files: what they read, and their tables, JSON and pictures."""
