"""Tables and dispatches as files for other programs."""
