"""The files and the report of `plan timetable` and `plan paths`."""
