"""One call of a command: from its options, through the engine, to its folder."""
