"""The summary, the figures and the HTML page, which are made from stored results alone."""
