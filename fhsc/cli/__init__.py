"""The command line: arguments and messages only. The work is imported late, so that --help is instant."""
