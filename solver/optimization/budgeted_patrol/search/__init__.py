"""The search for the plan with the highest timely coverage within a budget."""
