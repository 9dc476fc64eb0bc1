"""What is kept in a wearer's folder. docs/reference/storage.md describes the formats."""
