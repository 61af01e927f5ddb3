"""Who plays each environment id, and how agents train on it."""
