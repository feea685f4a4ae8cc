"""Settings, validated."""
