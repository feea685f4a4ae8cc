"""The file formats. A mistake raises `InputError` with the file, the place and what was expected."""
