"""The files and the report of `plan fleet`."""
