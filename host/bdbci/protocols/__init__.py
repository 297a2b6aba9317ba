"""The operator's procedures, as plain logic that the console and the commands share."""
