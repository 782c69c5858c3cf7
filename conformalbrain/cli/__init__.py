"""The `conformalbrain` command. Each module adds one sub-command."""
