"""One more train at short notice, on the daemon's own model of tracks, blocks and disturbances."""
