"""What runs an engine: its choice, and the restoration of feasibility."""
