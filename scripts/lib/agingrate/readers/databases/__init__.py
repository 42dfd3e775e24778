"""What is special to the files of one database."""
