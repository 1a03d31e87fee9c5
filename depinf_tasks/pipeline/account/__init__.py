"""The account of a command: as a typed record, and in sentences."""
