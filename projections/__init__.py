"""Pure replay: events in, tables and answers out. No clock, no I/O."""
