"""Requests, invitations, answers, promises and policies: their records, and what may happen.

Nothing here reads or writes. The store does that, and decides nothing.
"""
