"""The MQTT client and the HTTP server, which both the sources and the outputs use."""
