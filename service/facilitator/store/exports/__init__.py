"""A market as a folder of files, and back."""
