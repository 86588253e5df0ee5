"""The JSON API. Each route mirrors one call of the client."""
