"""The finite elements that the limit solver and the viscoplastic solver share."""
