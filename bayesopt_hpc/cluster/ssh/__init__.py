"""The two SSH transports, and what they know of ssh_config, host keys and credentials."""
