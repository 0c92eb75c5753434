"""Where the commands so far are taking a robot that lags, and senses with noise."""
