"""The web page, and the server that feeds it from the wire and from a history."""
