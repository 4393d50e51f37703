"""The gRPC messages and stubs, generated from decoder.proto by `make protos`."""
