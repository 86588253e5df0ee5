"""Requests, invitations, offers, answers, promises and the feed of events."""
