"""The web service: a page for each person asked, a console for staff, and an API."""
