"""The clients. They import nothing of the server."""
