"""Use cases that store nothing."""
