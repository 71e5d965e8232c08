"""The programs. They import the library, never the reverse."""
