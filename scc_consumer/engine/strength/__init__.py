"""The values of a graph that counts: amounts, edges with their strength, and alerts."""
