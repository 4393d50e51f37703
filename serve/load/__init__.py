"""The load tester behind `prunebp loadtest`."""
