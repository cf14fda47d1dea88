"""What is served at `exchange.web`: metrics, health checks and the console. It holds no call."""
