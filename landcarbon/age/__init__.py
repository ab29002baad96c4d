"""Stand age from fires, cores and inventories."""
