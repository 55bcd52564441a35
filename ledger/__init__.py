"""Events, quantities, the hash chain and the append-only store."""
