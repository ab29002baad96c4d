"""What this method reads."""
