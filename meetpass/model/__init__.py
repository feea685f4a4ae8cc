"""Problems, plans and their checker; a railway and its timetable compiled to a problem. No I/O."""
