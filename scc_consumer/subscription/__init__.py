"""`scc_consumer.subscriber.Subscription`: follow the events, starting from the membership table."""
