"""A watch's history, in SQLite: its incidents, each link's series, and when it was watching.

database   the file, its tables and its bounds
writing    what a watch adds after each cycle
reading    answers by time, by link and by path
"""
