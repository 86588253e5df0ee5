"""Requests, answers, promises and the feed of events."""
