"""Pages of long lists, searched and cut in the server."""
