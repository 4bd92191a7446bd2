"""From a user's frames, arrays and files to checked days."""
