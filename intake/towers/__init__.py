"""Tower lists."""
