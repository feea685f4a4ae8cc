"""GTFS: a feed becomes the draft of an area. `realtime` has the live feeds, in and out."""
