"""`erocket edit`: a page in the browser whose document is the diagram's Python file."""
