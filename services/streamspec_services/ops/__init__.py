"""What operators see: logs, metrics, health, and systemd."""
