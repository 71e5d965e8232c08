"""Alarms. They read only what a spectrum carries on the wire, and do no I/O."""
