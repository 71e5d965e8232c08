"""False alarms and detections of the learned alarms."""
