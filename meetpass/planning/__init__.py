"""The planners. No re-solve waits for any of them."""
