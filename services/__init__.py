"""The five supplementary services: pure rules, and a thin gRPC server for each."""
