"""Everything that touches the outside: files, MQTT, SQLite, HTTP, Prometheus and the log."""
