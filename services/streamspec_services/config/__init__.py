"""A daemon's configuration file. Every mistake is reported, with its key, its value and a mend."""

from streamspec_services.config.daemon import load

__all__ = ["load"]
