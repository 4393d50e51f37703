"""Driving a server with noisy codewords: `prunebp loadtest` and `prunebp demo`."""
