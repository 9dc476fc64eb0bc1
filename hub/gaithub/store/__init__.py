"""What is kept in a wearer's folder. docs/storage.md describes the formats."""
