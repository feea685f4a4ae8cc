"""The store in a schema of PostgreSQL, which a leader and its standbys share."""
