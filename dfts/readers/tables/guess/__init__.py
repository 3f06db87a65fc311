"""Working out what the columns mean in a table that has no publisher's layout.

`columns.guess_reading` is the entry. It judges by the columns' names and cells, and asks the user
wherever they leave a doubt.
"""
