"""Files of rows and columns, in and out. One reader serves every table, and every write is atomic."""
