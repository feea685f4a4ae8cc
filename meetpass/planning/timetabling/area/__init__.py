"""New and retimed trains in an area, on the daemon's own model of its tracks."""
