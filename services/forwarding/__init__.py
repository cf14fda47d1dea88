"""Call forwarding."""
