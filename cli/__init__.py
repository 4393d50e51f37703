"""The command line: arguments and printing, one file a command.

A command imports what it needs when it runs, so that `--help` does not wait for onnxruntime.
"""
