"""Use cases that store events."""
