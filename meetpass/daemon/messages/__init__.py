"""The messages that come in over the broker and those that go out, as typed values."""
