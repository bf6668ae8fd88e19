"""Users' files into arrays: text, tables, drawings and terrain."""
