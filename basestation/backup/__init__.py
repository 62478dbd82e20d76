"""Backing up a network, and restoring it on a new host.

A backup is itself a state folder. Beside the state it has `site/`, with the site file and all that
this names, and `backup.json`, which says when it was made and what it holds. Backups of release
0.1.0 have neither, and only the database and the JSON files.
"""
