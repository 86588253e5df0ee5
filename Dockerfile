# One image for the migration, the workers, the watcher, the web service and the command.
FROM python:3.11-slim

RUN --mount=target=/source,readwrite pip install --no-cache-dir /source

RUN useradd --create-home --uid 10001 facilitator
USER facilitator
WORKDIR /home/facilitator
ENV PYTHONUNBUFFERED=1

CMD ["facilitator", "--help"]
