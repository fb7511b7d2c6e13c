"""Case files, checked and turned into problems."""
