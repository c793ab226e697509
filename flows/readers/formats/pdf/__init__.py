"""A PDF's text as one grid: characters to words, words to lines of cells, lines to tables."""
