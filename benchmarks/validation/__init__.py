"""Error rates, power and accuracy: the tables of docs/validation.md."""
