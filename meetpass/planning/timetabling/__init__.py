"""New trains in a daily timetable: `plan timetable` for a corridor, and `plan paths` for a network."""
