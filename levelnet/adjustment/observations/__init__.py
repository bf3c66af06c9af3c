"""What is fitted: ties at crossings or to a reference, predictions from neighbours, and their weights."""
