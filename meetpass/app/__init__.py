"""Wires the daemon and the bridge to their adapters, and runs the demo."""
