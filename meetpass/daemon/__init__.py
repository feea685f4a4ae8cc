"""Messages, the state that they add up to, and the loop that keeps a plan published."""
