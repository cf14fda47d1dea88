"""The exchange's gRPC API: lines for applications, and subscribers for operators."""
