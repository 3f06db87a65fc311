"""The page report.html, with its data, template, style and scripts."""
