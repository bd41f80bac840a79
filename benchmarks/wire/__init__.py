"""The worker on Apache Kafka, beside bare loops and Quix Streams."""
