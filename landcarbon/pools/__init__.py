"""Which columns are carbon stocks, and which of them add up to a total."""
