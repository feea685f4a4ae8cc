"""A message's way in: it is decoded, validated, journaled, applied to the state and acknowledged."""
