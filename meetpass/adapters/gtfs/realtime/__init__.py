"""GTFS-Realtime: the bridge that turns feeds into our messages, and our plan as TripUpdates."""
