"""The files and the reports of `plan shunting`."""
