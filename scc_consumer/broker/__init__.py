"""The log that the worker reads and writes: Apache Kafka, or a stand-in within the process."""
