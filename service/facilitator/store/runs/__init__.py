"""Policies, the queue of work, the lease, and what a run publishes."""
