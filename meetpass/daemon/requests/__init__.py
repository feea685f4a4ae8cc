"""Answers requests beside live planning: what-ifs, paths for extra trains, and the planners."""
