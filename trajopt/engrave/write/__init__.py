"""One writer a format. The only text of the user's that they write is a profile's own lines."""
