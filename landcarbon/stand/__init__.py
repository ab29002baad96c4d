"""A stand's carbon by age: CFLX, legacy soil carbon, and users' own curves."""
