"""What needs attention on a line."""
