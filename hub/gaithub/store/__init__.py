"""What is kept in a wearer's folder. docs/diary.md describes the formats."""
