"""The reports, disturbances and extra trains that are in force. They are a pure function of the journal."""
