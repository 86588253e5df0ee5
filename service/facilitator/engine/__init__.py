"""A market in, advice out. No I/O, no store, no Celery."""
