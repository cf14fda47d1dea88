"""What is served at `exchange.web`: metrics, health checks and the console. It only reads the store, and holds no call."""
