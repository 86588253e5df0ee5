"""Letters and webhooks: what leaves for other people's servers."""
