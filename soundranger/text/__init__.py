"""People's text files: encodings, tables, numbers and dates."""
