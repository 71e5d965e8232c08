"""Sources of samples: a socket, a recording and a simulated sensor."""
