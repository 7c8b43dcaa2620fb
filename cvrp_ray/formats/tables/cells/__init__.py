"""What one cell of a table can hold: text, a number, a date or a time."""
