"""Finding and reading what the user gives."""
