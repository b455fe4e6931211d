"""Reading and writing any table as people save it."""
