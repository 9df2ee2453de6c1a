"""The service that draws the seats and publishes the results."""
