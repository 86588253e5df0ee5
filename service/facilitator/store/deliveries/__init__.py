"""What is still to be sent, and how sending has gone."""
