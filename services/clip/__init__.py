"""Calling line identity: its screening, presentation and restriction."""
