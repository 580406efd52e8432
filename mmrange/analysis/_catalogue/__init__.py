"""The terms in which an analysis describes itself to the command line, the window and campaigns."""
