"""One module for each command. It parses the arguments and calls the code that does the work."""
