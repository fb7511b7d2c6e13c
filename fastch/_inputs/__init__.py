"""Floor 5: all that users write or bring, from formulas and tables to whole cases."""
