"""Every query, as files."""
