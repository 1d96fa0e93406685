"""The commands: each measures, then writes its report."""
