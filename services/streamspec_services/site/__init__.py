"""What a daemon runs beside its streams: the recorder, the dashboard and the notifications."""
