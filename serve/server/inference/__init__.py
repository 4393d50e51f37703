"""The Open Inference Protocol (KServe v2), translated into our own requests."""
