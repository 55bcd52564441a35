"""The typed Python interface."""
