"""The closed loop on SUMO: the same delayed days under a real daemon, simple rules and hindsight."""
