"""Tables, turned into checked columns."""
