"""The service that judges submissions and commands, and seals rounds."""
