"""The selection problems of Bian, Kempe and Govindan. Nothing here knows of motes or files."""
